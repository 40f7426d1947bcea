"""Mending a vault. `steps.py` explains the whole and has the order; each other module has one kind of damage."""
