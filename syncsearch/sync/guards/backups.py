"""Empty. A test still imports it."""
