"""Takes a query from its text to ranked hits with snippets. Internal.

`searcher.py` is the way in. `query.py` parses the text, `exact/` or `best/` chooses keywords and ranks the files,
`lookup.py` asks the index, and `snippets.py` shows the matches. Everywhere, a *document* is a file's numeric id, and a
keyword's *postings* are the documents whose text has it.
"""
