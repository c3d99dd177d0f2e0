r"""Kriging of many independent copies of one smooth random field.

Each copy has mean zero, variance one, and the correlation :math:`k = 1 / (1 + d^2 / \ell^2)` at a
distance :math:`d`. Given its values :math:`z` at some sites, the best prediction at a new site is
:math:`k' K^{-1} z`, with variance :math:`1 - k' K^{-1} k`. The copies share these weights.
"""

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from arexact.kernel.linalg import Array

# Keeps the correlations of sites that nearly coincide invertible.
_NUGGET = 1e-9
# Correlations outside this range say little about the length scale.
_INFORMATIVE = (0.05, 1 - 1e-7)
# Leave-one-out errors rescale the variance, within these limits. Sites cluster where the field is
# already known, so the errors may flatter it.
_VARIANCE_FACTORS = (0.3, 30.0)


class Kriging:
    """``values`` are (sites, copies), standardised at each site."""

    def __init__(self, sites: Array, values: Array) -> None:
        self.sites = sites
        identity = np.eye(len(sites))
        squares = distance.cdist(sites, sites, "sqeuclidean")
        products = values @ values.T / values.shape[1]
        self._squared_length = _squared_length(squares, products)
        lower = np.linalg.cholesky(self._correlation(squares) + _NUGGET * identity)
        self._whitening = linalg.solve_triangular(lower, identity, lower=True, check_finite=False)
        precision = self._whitening.T @ self._whitening
        left_out = ((precision @ values) ** 2).mean(axis=1) / np.diag(precision)
        self._factor = float(np.clip(left_out.mean(), *_VARIANCE_FACTORS))

    def _correlation(self, squares: Array) -> Array:
        return 1 / (1 + squares / self._squared_length)

    def predict(self, sites: Array) -> tuple[Array, Array]:
        """The weights of the known values, a row for each new site, and the standard errors."""
        squares = distance.cdist(sites, self.sites, "sqeuclidean")
        whitened = self._correlation(squares) @ self._whitening.T
        variance = np.maximum(1 - (whitened**2).sum(axis=1), _NUGGET)
        return whitened @ self._whitening, np.sqrt(np.minimum(self._factor * variance, 1))


def _squared_length(squares: Array, correlations: Array) -> float:
    """The median of the squared length scales that the pairs of sites imply."""
    pairs = (correlations > _INFORMATIVE[0]) & (correlations < _INFORMATIVE[1]) & (squares > 0)
    if not pairs.any():
        return 1.0
    return float(np.median(squares[pairs] * correlations[pairs] / (1 - correlations[pairs])))
