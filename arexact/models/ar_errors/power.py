"""The exact power of the one-lag tests."""

import numpy as np

from arexact.base.estimation import ErrorsEquation
from arexact.kernel.arrays import Array
from arexact.kernel.montecarlo import Draws
from arexact.models.ar_errors import dense
from arexact.models.ar_errors.aims import NEGLIGIBLE_SHARE, default_aims, one_sided_aim

_OVERLAP_DRAWS = 40_000


def power(
    equation: ErrorsEquation,
    null: float,
    true: Array,
    alpha: float,
    side: int,
    method: str,
    point: float | None,
    d1: float,
) -> Array:
    """The probability of rejecting ``null`` at each true value, where the true ``d1`` is 1."""
    residuals = dense.Residuals(equation.design, null, equation.stationary)
    nobs = len(equation.endog)
    if method != "poi":
        ratio = dense.WITHOUT_AIM[method](residuals)
        tails = [(ratio, 0, 0.5), (ratio, 1, 0.5)] if not side else [(ratio, int(side < 0), 1.0)]
    elif side:
        aim = one_sided_aim(null, side, point, nobs, equation.space)
        tails = [(dense.point_optimal(residuals, aim, d1), 0, 1.0)]
    else:
        below, above, share = (
            float(x[0]) for x in default_aims(np.array([null]), nobs, equation.space)
        )
        aims = [(aim, w) for aim, w in ((below, 1 - share), (above, share)) if w > NEGLIGIBLE_SHARE]
        tails = [(dense.point_optimal(residuals, aim, d1), 0, weight) for aim, weight in aims]
    regions = [(ratio, tail, ratio.critical(alpha * weight, tail)) for ratio, tail, weight in tails]
    answers = []
    for value in true:
        loadings = residuals.loadings(value, 1.0)
        chances = [ratio.tails(critical, loadings)[tail] for ratio, tail, critical in regions]
        overlap = 0.0
        if method == "poi" and len(regions) == 2:
            # That both tests reject is no single quadratic form, so this rare event is simulated.
            def both(shocks: Array, loadings: Array = loadings) -> Array:
                v = loadings @ shocks.T
                return np.asarray(np.all([ratio.value(v) < c for ratio, _, c in regions], axis=0))

            overlap = min(float(Draws(0, _OVERLAP_DRAWS, nobs).map(both).mean()), *chances)
        answers.append(min(sum(chances) - overlap, 1.0))
    return np.array(answers)
