"""The answer about one number: its estimate, its confidence set and its p-value."""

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


class Answer(_Pair):
    """An estimate with its set, its guarantee and its p-value of zero. It holds no observation."""

    pvalue: float = math.nan

    def __new__(
        cls, estimate: float, conf_set: ConfidenceSet, pvalue: float = math.nan
    ) -> "Answer":
        answer = super().__new__(cls, estimate, conf_set)
        answer.pvalue = pvalue
        return answer

    def __repr__(self) -> str:
        numbers = f"estimate={self.estimate:.6g}, conf_set={self.conf_set}"
        return f"{type(self).__name__}({numbers}, pvalue={self.pvalue:.3g})"

    @property
    def guarantee(self) -> str:
        """How often a set such as ``conf_set`` holds the true value."""
        return self.conf_set.guarantee


class Effect(Answer):
    """The effect of an intervention. It unpacks as ``(estimate, conf_set)``.

    Attributes
    ----------
    estimate : float
        The best guess of the effect.
    conf_set : ConfidenceSet
        The sizes of the effect that the data do not reject. Its ``guarantee`` says how often such a
        set holds the true effect.
    pvalue : float
        The p-value of no effect, from the test behind the set.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
    >>> effect = model.fit().effect("mean")
    >>> round(effect.estimate), effect.conf_set.guarantee, effect.pvalue < 0.05
    (-249, 'conservative', True)
    """


def mapped(effect: Answer, monotone: Callable[[Array], Any]) -> Answer:
    """The effect's image under a rising or a falling function. Its p-value stays."""
    with np.errstate(over="ignore", divide="ignore"):
        ends = np.sort(monotone(np.array(effect.conf_set.intervals).reshape(-1, 2)), axis=1)
        estimate = float(monotone(np.array(effect.estimate)))
    intervals = tuple(merge(list(map(tuple, ends))))
    return Answer(estimate, replace(effect.conf_set, intervals=intervals), effect.pvalue)
