"""The saved record, and the reading of older ones."""
