r"""A Bartlett-type factor that makes the law of a likelihood ratio nearly the same everywhere.

The ratio is divided by :math:`\exp(w' h(\hat\theta_0))`, where :math:`h` measures how near the null
estimate is to the edges of the space. Any weights :math:`w` that are fixed before the data keep the
level. These are fitted to pilot draws, so that a corner does not set the cut for everyone.
"""

import numpy as np
from scipy import optimize, special

from arexact.kernel.linalg import EPS, Array
from arexact.processes.process import ErrorProcess

# Distances from 1 and -1, times the length of the sample, over which the law of the ratio changes.
_NEAR, _LESS_NEAR = 4.0, 15.0
# The factor is fitted at the usual level; the calibration then serves every level.
_QUANTILE = 0.95
# The check loss is rounded off over this range of signed roots, to have a gradient.
_SMOOTHING = 0.1
# A feature needs about a hundred pilot draws before it moves the factor much.
_RIDGE = 4.0
# Corners are rare in data and hard to search. Over-correcting them by this share costs little,
# and moves the worst case to where the law is smooth.
_CORNER_SURCHARGE = 0.35
# The search for a maximum is reliable while later lags explain all but a hundredth of the variance.
_TRUSTED_DIGITS = 2


def features(process: ErrorProcess, theta: Array) -> Array:
    """How near each point is to each kind of edge, from 0 to 1, as (features, points).

    They are flat at the unit root, as the likelihood can be.
    """
    box, length = process.to_box(theta), process.length

    def nearness(distance: Array, scale: float) -> Array:
        return np.asarray(1 / (1 + (length * distance / scale) ** 2))

    top = (
        process.max_persistence - process.persistence @ theta
        if process.max_persistence < 1
        else 1 - box[0]
    )
    found = [nearness(top, _NEAR), nearness(top, _LESS_NEAR), nearness(1 + box[0], _NEAR)]
    if process.ma_bound is not None:
        ridge = np.exp(-length * (box[0] + box[1]) ** 2 / 8)
        found += [
            ridge,
            nearness(1 - box[1], _LESS_NEAR),
            nearness(box[1] + process.ma_bound, _NEAR),
        ]
        found.append(np.maximum(-box[1], 0) * found[1])
    elif process.lags > 1:
        largest = np.abs(box[1:]).max(axis=0)
        found += [nearness(1 - largest, _NEAR), largest**4]
    return np.array(found)


def factor(process: ErrorProcess, weights: Array, theta: Array) -> Array:
    return np.asarray(np.exp(weights @ features(process, theta)))


def caution(process: ErrorProcess, estimate: Array) -> Array:
    """A further divisor, of the free estimate: one, except deep in a corner.

    There the errors are nearly a sum of fixed waves or have several unit roots, rounding blurs the
    edges, and the restricted maximum can be missed. The test gives up power rather than its level.
    """
    digits = -np.log10(np.maximum(process.room(estimate), EPS))
    return np.asarray(1 + np.maximum(digits - _TRUSTED_DIGITS, 0) ** 2)


def fit_factor(process: ErrorProcess, ratios: Array, theta: Array) -> Array:
    """The weights, by quantile regression of pilot ratios on the features of their null estimates."""
    design = np.vstack([np.ones(len(ratios)), features(process, theta)])
    signed_roots = np.sign(ratios) * np.sqrt(np.abs(ratios))
    shrunk = _RIDGE * (np.arange(len(design)) > 0)

    def loss(weights: Array) -> tuple[float, Array]:
        fitted = np.exp(weights @ design / 2)
        excess = (signed_roots - fitted) / _SMOOTHING
        value = _SMOOTHING * (np.logaddexp(0, excess) - (1 - _QUANTILE) * excess).sum()
        slope = design @ ((1 - _QUANTILE - special.expit(excess)) * fitted / 2)
        return value + shrunk @ weights**2 / 2, slope + shrunk * weights

    start = np.eye(len(design))[0] * np.log(max(np.quantile(ratios, _QUANTILE), 1.0))
    bounds = [(-2, 6)] + [(-1, 1)] * (len(design) - 1)
    weights = optimize.minimize(loss, start, jac=True, bounds=bounds).x[1:]
    if process.lags > 1:
        weights[-1] += np.log1p(_CORNER_SURCHARGE)
    # Rounded, so that the optimiser's last digits do not depend on the machine.
    return np.asarray(weights.round(3))
