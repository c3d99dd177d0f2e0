"""Laws that are simulated once for a design: their tables, their cache and their keys."""
