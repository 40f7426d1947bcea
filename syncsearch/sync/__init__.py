"""Keeping a folder and a vault the same: observe, plan, then act. Internal."""
