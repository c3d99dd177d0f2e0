"""The six models. None imports another."""
