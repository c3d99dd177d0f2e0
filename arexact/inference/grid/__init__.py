"""The grid engine: one simulation on a grid of error parameters serves every question."""
