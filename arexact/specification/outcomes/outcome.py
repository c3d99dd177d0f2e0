"""The outcome as it is, and what any other kind of outcome must say.

The model is fitted to a *response*, which is Gaussian. An *effect* is a change in the response. The
outcome turns it into a change in its own units, or into a percent of the counterfactual.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from arexact._validation import Withheld
from arexact.data.sample import Sample
from arexact.kernel.linalg import Array
from arexact.specification.terms.builder import Terms

# The fitted mean and the smoothed walks of rows with a response.
Level = Callable[[Sample], tuple[Array, Array]]


class Outcome:
    """An outcome that is its own response. It holds no data, so it outlives them.

    A subclass that is declared with ``key="name"`` is saved under that name. With ``family=True``
    too, users choose it as ``family="name"``.
    """

    key: ClassVar[str] = "plain"
    by_key: ClassVar[dict[str, type["Outcome"]]] = {}
    families: ClassVar[list[str]] = ["gaussian"]

    # Whether an effect is in the outcome's units already.
    is_linear: ClassVar[bool] = True
    # Whether an effect can be put in those units, and in percent.
    has_units: ClassVar[bool] = True
    has_percent: ClassVar[bool] = True
    # Why the Gaussian model holds only in large samples; empty if it holds exactly.
    approximation: ClassVar[str] = ""
    # Whether the response has weights that come from the fit, and the outcome takes exposures.
    is_rate: ClassVar[bool] = False
    default_drift: ClassVar[str | None] = None
    # What a summary adds to the model's name, and what a plot calls an effect.
    label: ClassVar[str] = ""
    effect_name: ClassVar[str] = "effect"

    def __init_subclass__(cls, key: str | None = None, family: bool = False) -> None:
        if key is not None:
            cls.key = key
            cls.by_key[key] = cls
        if family:
            cls.families.append(cls.key)

    def transformed(self, sample: Sample) -> Sample:
        """The rows with each value replaced by its response, where that needs no regressors."""
        return sample

    def linearised(self, sample: Sample, terms: Terms, level: Level | None = None) -> Sample:
        """The rows with their response, where that depends on a first fit.

        Under drift, ``level`` tells where the response wanders.
        """
        return sample

    def uninformative(self, sample: Sample, terms: Terms) -> Array:
        """Whether each row says so little that it is better left out."""
        return np.zeros(len(sample.endog), dtype=bool)

    def check_scale(self, scale: str, name: str) -> None:
        """Refuse an answer in percent or in units where it would need a guess."""
        if not {"percent": self.has_percent, "units": self.has_units}.get(scale, True):
            raise Withheld(self._unknown_scale(scale, name))

    def _unknown_scale(self, scale: str, name: str) -> str:
        return (
            f'scale="{scale}" needs to know whether {name!r} is a logarithm. Pass log=False if it '
            'is in its own units, log="already" if it is a natural logarithm, or log=True to model '
            'its logarithm. With scale="linear" the effect is in the units of the column.'
        )

    def of_controls(self, controls: Array) -> Array:
        """The responses of control series, which come in the outcome's own units."""
        return self.to_response(controls)

    def units_name(self, name: str) -> str:
        """What the outcome is called in its own units, given the response's name."""
        return name

    def to_units(self, response: Array) -> Array:
        return response

    def to_response(self, units: Array) -> Array:
        return units

    def observed_units(self, values: Array) -> Array:
        """The outcome in its own units, from the values that the user passed."""
        return values

    def change(self, observed: Array, effect: Array) -> Array:
        """The observed outcome less what it would have been without the effect."""
        return observed - self.to_units(self.to_response(observed) - effect)

    def percent(self, effect: Array) -> Array | None:
        """The percent that an effect makes at any level of the outcome; None if that varies."""
        return None

    def shares(self, units: Array) -> Array:
        """What each date's response counts for in a total of these values, up to a factor."""
        return np.ones(len(units))

    def pooled(self, baseline: Array | float, deviations: Array, spread: float) -> Array:
        """The mean of some values, which is ``baseline`` at the predicted responses.

        ``deviations`` are values of the responses' mean error under those shares, and ``spread`` is
        the variance of the errors around that mean.
        """
        return self.to_units(self.to_response(np.array(baseline)) + deviations)

    def deviation(self, baseline: float, pooled: float, spread: float) -> float:
        """The inverse of :meth:`pooled`."""
        return float(self.to_response(np.array(pooled)) - self.to_response(np.array(baseline)))

    def predicted_data(self, source: Sample, fitted: Sample) -> Array:
        """The data on the scale on which they are predicted, which is usually the response's."""
        return fitted.endog

    def predicted(self, means: Array, variances: Array, exposure: Array) -> tuple[Array, Array]:
        """The means and variances of predictions, from those of the response."""
        return means, variances

    def predicted_ends(self, means: Array, ends: Array, exposure: Array) -> Array:
        """The intervals (rows, 2) of predictions, from the response's means and intervals."""
        return ends

    def precision(self, means: Array, exposure: Array) -> Array:
        """The weight of a future response with this mean."""
        return np.ones(len(means))


Outcome.by_key[Outcome.key] = Outcome


def percent_of_counterfactual(change: Array, observed: float) -> Array:
    """A change as a percent of the observed value less it; infinite where that is not positive."""
    with np.errstate(divide="ignore"):
        return np.asarray(100 * (observed / np.maximum(observed - change, 0) - 1))
