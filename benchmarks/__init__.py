"""SyncSearch beside its peers, with every result checked. Run `make bench`, or `make bench ARGS=--help`."""
