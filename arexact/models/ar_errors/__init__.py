"""Regression with AR errors: [DufourKing1991]_ and [DufourNeifar2003]_."""
