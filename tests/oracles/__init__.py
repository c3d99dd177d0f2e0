"""Brute force and plain simulation, which the tests and the long studies both check against."""
