"""Best match: finds what was probably meant, and ranks the files by how well they cover the query.

`finder.py` runs a search, in these steps:

1. `parsing.py` reads the query, whatever was typed.
2. `interpreter.py` turns its terms into the concepts of `concepts.py`. `lexicon.py` gives a word's other forms,
   `splits.py` the ways to write it as several words, and `neighbours.py` what words mean side by side.
3. `plan.py` chooses the keywords, and the index is asked for them.
4. `confirming.py` looks for the split spellings in the likeliest texts, and `scoring.py` scores each concept.
5. `lifts.py` raises the files that fit the query as a whole, and `ranking.py` picks the page.
"""
