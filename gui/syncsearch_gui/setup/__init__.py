"""The first run: making a vault or joining one."""
