"""Tests whose worst case over the error process is simulated once for a design."""
