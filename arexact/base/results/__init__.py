"""The members that all results classes share, one job to a file."""
