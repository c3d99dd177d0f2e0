"""Optimisers and root finders that evaluate many points in one call."""
