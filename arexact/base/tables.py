"""The path under which summaries pickled by release 0.1.0 name their classes."""

from arexact.base.results.tables import Summary, Table

__all__ = ["Summary", "Table"]
