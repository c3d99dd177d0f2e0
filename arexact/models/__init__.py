"""The four models. None imports another."""
