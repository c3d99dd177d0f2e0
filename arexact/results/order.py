"""Choosing the number of lags by an information criterion."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_LAGS, check_int, choice, silenced
from arexact.results.model import ARModel


class OrderSelection(int):
    """The chosen number of lags, which works as an ``int``.

    Attributes
    ----------
    lags : int
        The same number.
    criteria : DataFrame
        ``aic``, ``bic`` and ``hqic`` for each number of lags.
    model : RestrictedAR or GLSExact
        The model with the chosen lags.
    """

    lags: int
    criteria: pd.DataFrame
    model: ARModel[Any]


def selected_order(build: Callable[[int], ARModel[Any]], maxlags: int, ic: str) -> OrderSelection:
    """Compare the models that ``build`` makes for each number of lags."""
    names = ("aic", "bic", "hqic")
    choice("ic", ic, names)
    most = check_int("maxlags", maxlags, 1, MAX_LAGS)
    largest = build(most)
    with silenced():  # the first model has given the warnings
        models = [*map(build, range(1, most)), largest]
    fits = [model.fit(rng=0) for model in models]
    table = [[getattr(fit, name) for name in names] for fit in fits]
    criteria = pd.DataFrame(table, pd.RangeIndex(1, most + 1, name="lags"), names)
    # In pandas 2, idxmin switches off all warnings for a moment, and so for good in another thread.
    best = np.nanargmin(criteria[ic].to_numpy())
    chosen = OrderSelection(criteria.index[best])
    chosen.lags = int(chosen)
    chosen.criteria = criteria
    chosen.model = models[chosen - 1]
    return chosen
