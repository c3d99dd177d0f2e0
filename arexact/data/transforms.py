"""Patsy's transforms that learn from the data, such as ``center``, made to skip missing values."""

from typing import Any

import numpy as np
import patsy.builtins


def _skipping_missing(name: str) -> Any:
    plain = getattr(patsy.builtins, name).__patsy_stateful_transform__

    class Transform(plain):  # type: ignore[misc, valid-type]
        # Users may write bs(x=...), so the first argument keeps patsy's name.
        def memorize_chunk(self, x: Any, *arguments: Any, **keywords: Any) -> None:
            super().memorize_chunk(x[_are_known(x)], *arguments, **keywords)

        def transform(self, x: Any, *arguments: Any, **keywords: Any) -> Any:
            is_known = _are_known(x)
            if is_known.all():
                return super().transform(x, *arguments, **keywords)
            known = np.asarray(super().transform(x[is_known], *arguments, **keywords))
            whole = np.full((len(x), *known.shape[1:]), np.nan)
            whole[is_known] = known
            return whole

    Transform.__name__ = name
    return patsy.stateful_transform(Transform)


def _are_known(values: Any) -> Any:
    return ~np.isnan(np.asarray(values, dtype=float).reshape(len(values), -1)).any(axis=1)


TRANSFORMS = {
    name: _skipping_missing(name) for name in ("center", "standardize", "scale", "bs", "cr", "cc")
}
