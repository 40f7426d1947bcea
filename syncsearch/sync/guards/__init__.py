"""What keeps an accident from being synced as a wish: holds, and disks that are away. Internal."""
