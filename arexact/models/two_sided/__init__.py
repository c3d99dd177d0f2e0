"""Two-sided autoregressions: [DufourTorres2000]_."""
