"""What SyncSearch knows of other sync programs: how to detect them, and how to run as the plugin of one, its host."""
