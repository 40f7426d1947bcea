"""One module for each benchmark. Its `measure` fills in a Result, and its docstring is the printed title."""
