"""From files to keywords, and from queries to matches. Nothing here holds a key or talks to a server."""
