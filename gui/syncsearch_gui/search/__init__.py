"""The search panel, and what can be done with a file that it finds."""
