"""Two-sided autoregressions: Dufour and Torres (2000)."""
