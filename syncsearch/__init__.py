"""Encrypted file sync that you can search."""
