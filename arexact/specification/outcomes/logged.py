r"""Outcomes whose response is a logarithm.

An effect :math:`\delta` in natural logarithms is :math:`100 (e^\delta - 1)` percent. Of an observed
outcome :math:`y`, it made :math:`y (1 - e^{-\delta})`.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from arexact.data.sample import Sample
from arexact.kernel.linalg import Array
from arexact.specification.outcomes.outcome import Outcome


class Logged(Outcome, key="logged"):
    """The user has taken the natural logarithm, in the formula."""

    is_linear = False
    # The natural logarithm of the base.
    log_base: ClassVar[float] = 1.0

    def units_name(self, name: str) -> str:
        return name.partition("(")[2][:-1] if "log" in name and "(" in name else f"exp({name})"

    def to_units(self, response: Array) -> Array:
        return np.asarray(np.exp(self.log_base * response))

    def to_response(self, units: Array) -> Array:
        return np.asarray(np.log(units) / self.log_base)

    def observed_units(self, values: Array) -> Array:
        return self.to_units(values)

    def change(self, observed: Array, effect: Array) -> Array:
        return np.asarray(-observed * np.expm1(-self.log_base * effect))

    def percent(self, effect: Array) -> Array:
        return np.asarray(100 * np.expm1(self.log_base * effect))

    def shares(self, units: Array) -> Array:
        return units

    def pooled(self, baseline: Array | float, deviations: Array, spread: float) -> Array:
        """To second order, the errors' spread raises a mean of exponentials by half of it."""
        return super().pooled(baseline, deviations + self.log_base * spread / 2, spread)

    def deviation(self, baseline: float, pooled: float, spread: float) -> float:
        return super().deviation(baseline, pooled, spread) - self.log_base * spread / 2


class LoggedToTen(Logged, key="logged to 10"):
    log_base = float(np.log(10))


class LoggedToTwo(Logged, key="logged to 2"):
    log_base = float(np.log(2))


class AlreadyLogged(Logged, key="already logged"):
    """``log="already"``: the column is a natural logarithm, and so are any controls."""

    def of_controls(self, controls: Array) -> Array:
        return controls


class ToBeLogged(Logged, key="log"):
    """``log=True``: the model takes the natural logarithm."""

    def transformed(self, sample: Sample) -> Sample:
        if (sample.endog <= 0).any():
            row = int(np.argmax(sample.endog <= 0))
            raise ValueError(
                f"log=True needs positive values, but {sample.endog_name!r} is "
                f"{sample.endog[row]:g} at {sample.label(row)}. Use log=False, or set that value "
                f"to NaN if it stands for a missing one.{_advice_for_counts(sample)}"
            )
        return replace(sample, endog=np.log(sample.endog), endog_name=f"log({sample.endog_name})")

    def observed_units(self, values: Array) -> Array:
        return values


def _advice_for_counts(sample: Sample) -> str:
    if sample.controls is None and sample.units is None:
        return ' For counts, pass family="poisson" in place of log=.'
    return " Small counts with controls need the Poisson family of GLSExact, on a long table."
