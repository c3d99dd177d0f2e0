"""The five models. None imports another."""
