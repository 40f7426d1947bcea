"""Upkeep of the vault as a whole, and the remedy for each kind of error."""
