"""Choosing the number of lags by an information criterion."""

import inspect
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arexact._validation import MAX_LAGS, check_int, choice, reject_unknown, silenced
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


def select_order(
    cls: type[ARModel[Any]],
    endog: ArrayLike,
    exog: ArrayLike | None = None,
    *,
    maxlags: int,
    ic: str = "bic",
    **model_keywords: Any,
) -> OrderSelection:
    """Choose from 1 to ``maxlags`` lags by an information criterion.

    Parameters
    ----------
    %(endog, exog, **model_keywords)s
    maxlags : int
        The most lags to try.
    ic : {"bic", "aic", "hqic"}
        The criterion.

    Returns
    -------
    int
        The number of lags, with the attributes ``criteria`` (a DataFrame of all orders) and
        ``model`` (the chosen one).

    Warnings
    --------
    Every guarantee is for an order that was fixed beforehand, and not chosen from the data.

    Examples
    --------
    >>> import arexact, numpy as np
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> arexact.GLSExact.select_order(np.log(data["real_gnp"]), maxlags=4, trend="ct")
    2
    """
    allowed = [name for name in list(inspect.signature(cls).parameters)[2:] if name != "lags"]
    reject_unknown(model_keywords, allowed, f"{cls.__name__}.select_order")
    build = partial(cls, endog, exog, **model_keywords)
    names = ("aic", "bic", "hqic")
    choice("ic", ic, names)
    most = check_int("maxlags", maxlags, 1, MAX_LAGS)
    largest = build(lags=most)
    with silenced():  # the first model has given the warnings
        models = [*(build(lags=lags) for lags in range(1, most)), largest]
    fits = [model.fit() for model in models]
    table = [[getattr(fit, name) for name in names] for fit in fits]
    criteria = pd.DataFrame(table, pd.RangeIndex(1, most + 1, name="lags"), names)
    # In pandas 2, idxmin switches off all warnings for a moment, and so for good in another thread.
    best = np.nanargmin(criteria[ic].to_numpy())
    chosen = OrderSelection(criteria.index[best])
    chosen.lags = int(chosen)
    chosen.criteria = criteria
    chosen.model = models[chosen - 1]
    return chosen
