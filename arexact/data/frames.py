"""Frames and columns of other libraries, such as polars and Arrow, as those of pandas."""

from typing import Any

import narwhals as nw


def as_pandas(values: Any) -> Any:
    """The pandas form of a frame or a column. Other values are returned as they are."""
    frame = nw.from_native(values, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        # A frame keeps a time zone, which a lone column of Arrow would lose.
        return frame.to_frame().to_pandas().iloc[:, 0].rename(frame.name or None)
    if isinstance(frame, nw.DataFrame | nw.LazyFrame):
        return (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).to_pandas()
    return values.to_pandas() if hasattr(values, "__arrow_c_array__") else values
