"""A hypothesis of the likelihood ratio test, and what its data and its draws share."""

from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Key, direction_key, subspace_key
from arexact.inference.ratio.waves import hiding_frequencies
from arexact.kernel.linalg import Array
from arexact.regression.reml.likelihood import CrossProductModel, Likelihood

# A ratio below this is a tie at zero: both maxima are on the same edge.
_TIE = 1e-3
# Stands for the infinite ratio of a value outside the space.
OUTSIDE = 1e12


class Hypothesis(NamedTuple):
    """The left sides of restrictions on ``b``, in the design's basis, and on the error parameters.

    ``face`` holds the coordinates of the box that the null fixes, if only those are calibrated.
    """

    coefficients: Array
    errors: Array
    side: int = 0
    face: tuple[tuple[int, float], ...] = ()

    @property
    def key(self) -> Key:
        """A key that all multiples of the restrictions share, as do the sides of a coefficient."""
        if self.side:
            errors = direction_key(self.side * self.errors, signed=True)
        else:
            errors = subspace_key(self.errors)
        return subspace_key(self.coefficients), errors, abs(self.side), self.face

    def canonical(self) -> "Hypothesis":
        """The one that stands for all with the same key."""
        coefficients, errors, side, face = self.key
        return Hypothesis(
            np.reshape(coefficients, self.coefficients.shape),
            np.reshape(errors, self.errors.shape),
            side,
            face,
        )


class NullModel:
    """The likelihood under ``rows @ b = 0``, and the frequencies at which a root hides that."""

    def __init__(self, regression: CrossProductModel, rows: Array) -> None:
        self.likelihood = Likelihood(regression, rows) if len(rows) else regression.unrestricted
        self.frequencies = hiding_frequencies(regression.process, regression.basis, rows)


def ratios_of(null: Array, free: Array) -> Array:
    """Likelihood ratios, from the least losses under the hypothesis and without it."""
    ratios = np.minimum(2 * (null - free), OUTSIDE)
    return np.where(ratios < _TIE, 0.0, ratios)
