"""The desktop app and the embeddable search panel."""
