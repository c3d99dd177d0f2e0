r"""A Bartlett-type factor that makes the law of a likelihood ratio nearly the same everywhere.

The ratio is divided by :math:`\exp(w' h(\hat\theta_0))`, where :math:`h` measures how near the null
estimate is to the edges of the space. Any weights :math:`w` that are fixed before the data keep the
level. These are fitted to pilot draws, so that a corner does not set the cut for everyone.
"""

import numpy as np
from scipy import optimize, special

from arexact.kernel.linalg import EPS, Array
from arexact.processes.ar.process import Autoregression

# The factor is fitted at the usual level; the calibration then serves every level.
_LEVEL = 0.05
# A rejection is counted softly over this range of signed roots, for a gradient and less noise.
_SMOOTHING = 0.15
# A point that is rejected too seldom costs only length, and counts this much.
_UNDER_REJECTION = 0.3
# Weights are shrunk as if drawn with this standard deviation; an edge adds a third to a cut or so.
_USUAL_WEIGHT = 0.25
# Whether a set excludes the unit root decides its length, so that edge is corrected a little too
# little: it then sets the cut itself, and pays for no noise in its weight.
_UNIT_ROOT_SHARE = 0.8
# Corners are rare in data and hard to search. Over-correcting them by this share costs little,
# and moves the worst case to where the law is smooth. Without it, two unit roots in 16 rows give a
# size of 5.7%.
_CORNER_SURCHARGE = 0.35
# The search for a maximum is reliable while later lags explain all but a hundredth of the variance.
_TRUSTED_DIGITS = 2
# A first partial autocorrelation nearer to -1 than this costs digits too. Near 1, the constant
# absorbs what it adds to the variance.
_TRUSTED_FROM_MINUS_ONE = 1e-4


def features(process: Autoregression, theta: Array, position: Array | float) -> Array:
    """How near each point is to each kind of edge, from 0 to 1, as (features, points).

    They are flat at the unit root, as the likelihood can be. The last two are for the
    ``position`` of a hypothesis in its family: everywhere, and near the unit root.
    """
    edges = process.edge_features(theta)
    return np.array([*edges, np.full(theta.shape[1], position), position * edges[0]])


def factor(process: Autoregression, weights: Array, theta: Array, position: Array | float) -> Array:
    return np.asarray(np.exp(weights @ features(process, theta, position)))


def boundary_deflator(process: Autoregression, estimate: Array) -> Array:
    """Return ``1 + max(d - 2, 0)^2``, where ``d`` is the digits lost near the boundary.

    Deep in a corner the errors are nearly a sum of fixed waves or have several unit roots, rounding
    blurs the edges, and the restricted maximum can be missed. The test gives up power rather than
    its level: without this, a joint test beside three roots on the circle rejects 11% at 5%.
    """
    room = process.space.room(estimate)
    if process.lags > 1:
        room = room * np.minimum(
            (1 + process.space.to_box(estimate)[0]) / _TRUSTED_FROM_MINUS_ONE, 1
        )
    digits = -np.log10(np.maximum(room, EPS))
    return np.asarray(1 + np.maximum(digits - _TRUSTED_DIGITS, 0) ** 2)


def fit_factor(process: Autoregression, ratios: Array, theta: Array, positions: Array) -> Array:
    """The weights that make the pilot's rejection rate most nearly the same at all its points.

    ``ratios`` is (draws, points), and ``theta`` (dimension, draws, points).
    """
    draws, points = ratios.shape
    ratios = ratios.ravel()
    edges = features(process, theta.reshape(len(theta), -1), np.tile(positions, draws))
    design = np.vstack([np.ones(len(ratios)), edges])
    signed_roots = np.sign(ratios) * np.sqrt(np.abs(ratios))
    unit = np.eye(len(design))
    error = np.sqrt(_LEVEL * (1 - _LEVEL) * points / len(ratios))

    def loss(weights: Array) -> tuple[float, Array]:
        cuts = np.exp(weights @ design / 2)
        rejected = special.expit((signed_roots - cuts) / _SMOOTHING)
        slopes = -design * (rejected * (1 - rejected) * cuts / (2 * _SMOOTHING))
        excess = (rejected.reshape(-1, points).mean(axis=0) - _LEVEL) / error
        costs = np.where(excess > 0, 1, _UNDER_REJECTION) * excess
        gradient = slopes.reshape(len(design), -1, points).mean(axis=1) @ costs / error
        prior = np.append(0, weights[1:]) / _USUAL_WEIGHT**2
        return float(costs @ excess + prior @ weights) / 2, gradient + prior

    # The intercept stays near the pooled quantile: far above it nothing is rejected, and all is
    # flat.
    start = unit[0] * np.log(max(np.quantile(ratios, 1 - _LEVEL), 1.0))
    # Only the unit root may lower the factor: elsewhere that would make a rare point the worst.
    bounds = [(start[0] - 0.5, start[0] + 0.5), (-1, 1)] + [(0, 1)] * (len(design) - 4)
    bounds += [(-1, 1)] * 2
    weights = optimize.minimize(loss, start, jac=True, bounds=bounds).x[1:]
    weights[0] *= _UNIT_ROOT_SHARE
    if process.lags > 1:
        weights[-3] += np.log1p(_CORNER_SURCHARGE)
    # Rounded, so that the optimiser's last digits do not depend on the machine.
    return np.asarray(weights.round(3))
