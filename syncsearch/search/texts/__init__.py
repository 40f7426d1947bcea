"""Gets a file's text for a search: from the folder, from a sealed cache, or from the store."""
