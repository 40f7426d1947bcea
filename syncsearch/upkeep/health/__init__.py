"""Finding damage, keeping it in view, and mending it without the user's help.

`damage.py` keeps what this device knows to be damaged, and `read_back.py` looks for more, a slice a day. `notes.py`
tells the other devices, and `healing.py` stores a good copy again.
"""
