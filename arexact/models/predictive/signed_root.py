r"""The signed root of the restricted likelihood ratio for the slope, and its null laws.

The model is :math:`y_t = a + b x_{t-1} + u_t`, where :math:`x` is AR(1) up to a unit root, and its
shock :math:`v_t` is correlated with :math:`u_t`. Given :math:`\rho`, that shock joins the
regression. So the restricted likelihood is the predictor's own, times that of one least-squares
fit. The root's law depends on the rows, :math:`\rho` and the correlation alone, and hardly on
those.

References
----------
[ChenDeo2009b]_.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

from arexact.kernel.linalg import Array
from arexact.processes.ar.process import Autoregression
from arexact.processes.dates import Dates
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.likelihood import CrossProductModel

# The likelihood is maximised over this many values of rho, closer together near one. The data and
# the simulations use the same ones, so the grid costs no level.
_NEAR_ONE = 70
_FURTHER = 30
# For normal shocks, the law is taken at these values of n (1 - rho), and of the correlation.
_DISTANCES = (0, 1, 3, 7, 15, 40)
_CORRELATIONS = (0.0, 0.7, 0.99)
# With flipped signs, it is taken at this many values of n (1 - rho), from so many standard errors
# below the estimate, less its bias, to so many above.
_NEARBY = 4
_REACH = (3, 2)
_BIAS = 5


class SignedRoot:
    """For outcomes (rows, series) and predictors (rows + 1, series)."""

    def __init__(self, outcomes: Array, predictors: Array) -> None:
        rows, count = outcomes.shape
        near = 1 - np.append(0, np.geomspace(0.05, rows / 2, _NEAR_ONE)) / rows
        self.rho = rho = np.append(near, np.linspace(0.49, -0.95, _FURTHER))[:, None]
        process = Autoregression(Dates.regular(rows + 1), 1, True)
        model = CrossProductModel(process, np.full((rows + 1, 1), (rows + 1) ** -0.5))
        likelihood = CrossProductFits(model, predictors).likelihood
        own = likelihood.loss(np.repeat(rho, count)[None], np.tile(np.arange(count), len(rho)))
        self._own_loss = own.reshape(len(rho), count)
        y, last, now = (
            part - part.mean(axis=0) for part in (outcomes, predictors[:-1], predictors[1:])
        )

        def product(first: Array, second: Array) -> Array:
            return np.asarray(np.einsum("ts,ts->s", first, second))

        ll, ln, yl = product(last, last), product(last, now), product(y, last)
        # The products of the outcome and of the last predictor, once the shock is partialled out.
        vv = product(now, now) - 2 * rho * ln + rho**2 * ll
        yv, lv = product(y, now) - rho * yl, ln - rho * ll
        self._yy, self._yl, self._ll = (
            product(y, y) - yv**2 / vv,
            yl - yv * lv / vv,
            ll - lv**2 / vv,
        )
        self._df = rows - 1
        self.best = self._own_loss.argmin(axis=0), np.arange(count)
        self.estimates = (self._yl / self._ll)[self.best]
        self._least = self._losses(self.estimates)[self.best]

    def _losses(self, slopes: Array | float) -> Array:
        squares = self._yy - 2 * slopes * self._yl + slopes**2 * self._ll
        return np.asarray(self._own_loss + self._df / 2 * np.log(squares))

    def at(self, slope: float) -> Array:
        """Each series' root for this slope; positive if its estimate is larger."""
        ratios = 2 * (self._losses(slope).min(axis=0) - self._least)
        return np.asarray(np.sign(self.estimates - slope) * np.sqrt(ratios.clip(0)))

    def ends(self, cut: float) -> tuple[float, float]:
        """The least and the greatest slope of the first series whose root is within ``cut``."""
        yy, yl, ll = self._yy[:, 0], self._yl[:, 0], self._ll[:, 0]
        most = np.exp((2 * (self._least[0] - self._own_loss[:, 0]) + cut**2) / self._df)
        room = (most - yy + yl**2 / ll) / ll
        is_open = room >= -1e-12 * yy / ll
        centres, reaches = (yl / ll)[is_open], np.sqrt(room[is_open].clip(0))
        return float((centres - reaches).min()), float((centres + reaches).max())


def _predictors(shocks: Array, rho: float, rng: np.random.Generator) -> Array:
    """AR(1) series (rows + 1, series) with a stationary start."""
    deviation = shocks[:, 0].std() / np.sqrt(1 - rho**2) if rho < 1 else 0
    starts = deviation * rng.standard_normal((1, shocks.shape[1]))
    return np.asarray(signal.lfilter([1], [1, -rho], np.vstack([starts, shocks]), axis=0))


@lru_cache(maxsize=8)
def normal_laws(rows: int, seed: int, draws: int) -> Array:
    """Simulated roots (laws, draws) for normal shocks, over all rho and all correlations."""
    rng = np.random.default_rng([seed, 2009])
    shocks, others = rng.standard_normal((2, rows, draws))
    laws = []
    for rho in [*(1 - distance / rows for distance in _DISTANCES if distance < rows), 0, -0.9]:
        predictors = _predictors(shocks, rho, rng)
        for correlation in _CORRELATIONS:
            outcomes = correlation * shocks + np.sqrt(1 - correlation**2) * others
            roots = SignedRoot(outcomes, predictors).at(0.0)
            laws += [roots, -roots]
    return np.array(laws)


def flipped_laws(outcome: Array, predictor: Array, seed: int, draws: int) -> Array:
    """Simulated roots (laws, draws) that flip the signs of whole rows of residuals.

    Each row so keeps its volatility, and the correlation of its two shocks.
    """
    rows = len(outcome)
    rng = np.random.default_rng([seed, 2009])
    design = np.column_stack([np.ones(rows), predictor[:-1] - predictor.mean()])
    both = np.column_stack([outcome, predictor[1:]])
    coefficients = np.linalg.lstsq(design, both, None)[0]
    errors, shocks = (both - design @ coefficients).T[:, :, None]
    signs = 2.0 * rng.integers(2, size=(rows, draws), dtype=np.int8) - 1
    distance = rows * (1 - coefficients[1, 1])
    error = np.sqrt(2 * max(distance, 4))
    nearby = np.linspace(
        distance - _REACH[0] * error - _BIAS, distance + _REACH[1] * error, _NEARBY
    )
    return np.array(
        [
            SignedRoot(signs * errors, _predictors(signs * shocks, 1 - at / rows, rng)).at(0.0)
            for at in np.unique(nearby.clip(0, 1.9 * rows))
        ]
    )
