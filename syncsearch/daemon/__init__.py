"""The process that owns a vault, its local socket, and the client of that socket. Internal."""
