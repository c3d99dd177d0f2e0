"""Frames and columns of polars and Arrow as those of pandas, with no import of either."""

from typing import Any

import pandas as pd


def from_polars(values: Any) -> Any:
    """Other values are returned as they are."""
    package = type(values).__module__.partition(".")[0]
    if package == "pyarrow" and hasattr(values, "to_pandas"):
        return values.to_pandas()
    if package != "polars":
        return values
    if hasattr(values, "collect"):
        values = values.collect()
    if hasattr(values, "get_columns"):
        return pd.DataFrame({column.name: from_polars(column) for column in values.get_columns()})
    if type(values.dtype).__name__ == "Enum":
        levels = pd.Categorical(values.to_list(), values.dtype.categories.to_list())
        return pd.Series(levels.remove_unused_categories(), name=values.name or None)
    return pd.Series(
        values.to_numpy() if values.dtype.is_float() else values.to_list(), name=values.name or None
    )
