"""Best match: looks for each word in all its forms, and ranks the files by how well they cover the query.

`finder.py` runs a search. `interpreter.py` turns the query's terms into the concepts of `concepts.py`, with the forms
that `lexicon.py` finds in the vocabulary. `plan.py` chooses the keywords to ask the index for. `scoring.py` scores each
concept in each file, and `ranking.py` picks the page.
"""
