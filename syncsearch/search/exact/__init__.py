"""Exact search: finds every file that has the words as they were typed.

A search takes three steps. `planning.py` chooses the keywords to ask the index for, `evaluate.py` works out from their
postings which files match, and `ordering.py` sorts those files.
"""
