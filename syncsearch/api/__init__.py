"""The public API. Import its names from `syncsearch`; docs/embedding.md shows them in use."""
