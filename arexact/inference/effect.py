"""The effect of an intervention: its estimate, its confidence set and its p-value."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.kernel.intervals import merge
from arexact.kernel.linalg import Array

SCALES = ("linear", "percent", "units")
# What each scale adds to the name of an effect.
SCALE_NAMES = {"linear": "", "percent": ", in percent", "units": ", in the outcome's units"}


class _Pair(NamedTuple):
    estimate: float
    conf_set: ConfidenceSet


class Effect(_Pair):
    """The effect of an intervention. It unpacks as ``(estimate, conf_set)``.

    Attributes
    ----------
    estimate : float
        The best guess of the effect.
    conf_set : ConfidenceSet
        The sizes of the effect that the data do not reject. Its ``guarantee`` says how often such a
        set holds the true effect.
    pvalue : float
        The p-value of no effect, from the test behind the set. It is NaN where a result that was
        saved without its data never had it.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
    >>> effect = model.fit().effect("mean")
    >>> round(effect.estimate), effect.conf_set.guarantee, effect.pvalue < 0.05
    (-249, 'conservative', True)
    """

    pvalue: float = math.nan

    def __new__(
        cls, estimate: float, conf_set: ConfidenceSet, pvalue: float = math.nan
    ) -> "Effect":
        effect = super().__new__(cls, estimate, conf_set)
        effect.pvalue = pvalue
        return effect

    def __repr__(self) -> str:
        numbers = f"estimate={self.estimate:.6g}, conf_set={self.conf_set}"
        return f"Effect({numbers}, pvalue={self.pvalue:.3g})"


def mapped(effect: Effect, monotone: Callable[[Array], Any]) -> Effect:
    """The effect's image under a rising or a falling function. Its p-value stays."""
    with np.errstate(over="ignore", divide="ignore"):
        ends = np.sort(monotone(np.array(effect.conf_set.intervals).reshape(-1, 2)), axis=1)
        estimate = float(monotone(np.array(effect.estimate)))
    intervals = tuple(merge(list(map(tuple, ends))))
    return Effect(estimate, replace(effect.conf_set, intervals=intervals), effect.pvalue)
