"""Patsy's transforms that learn from the data, such as ``center``, made to skip missing values."""

from typing import Any

import numpy as np
import patsy.builtins


def _skipping_missing(name: str) -> Any:
    plain = getattr(patsy.builtins, name).__patsy_stateful_transform__

    class Transform(plain):  # type: ignore[misc, valid-type]
        def memorize_chunk(self, values: Any, *arguments: Any, **keywords: Any) -> None:
            super().memorize_chunk(values[_are_known(values)], *arguments, **keywords)

        def transform(self, values: Any, *arguments: Any, **keywords: Any) -> Any:
            is_known = _are_known(values)
            if is_known.all():
                return super().transform(values, *arguments, **keywords)
            known = np.asarray(super().transform(values[is_known], *arguments, **keywords))
            whole = np.full((len(values), *known.shape[1:]), np.nan)
            whole[is_known] = known
            return whole

    Transform.__name__ = name
    return patsy.stateful_transform(Transform)


def _are_known(values: Any) -> Any:
    return ~np.isnan(np.asarray(values, dtype=float).reshape(len(values), -1)).any(axis=1)


TRANSFORMS = {
    name: _skipping_missing(name) for name in ("center", "standardize", "scale", "bs", "cr", "cc")
}
