"""Defines what a word is, for extraction and search alike: folding, keywords, weights and stems. Internal."""
