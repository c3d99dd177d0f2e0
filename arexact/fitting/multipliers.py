r"""The response of the outcome to a regressor, at each horizon.

With :math:`\lambda(B) y = b(B) x + \dots`, the responses are the coefficients of
:math:`b(B) / \lambda(B)`. With autocorrelated errors :math:`\lambda = 1`, so each is linear in the
coefficients. With lags of the outcome it is linear once :math:`\lambda` is given, and has a t
interval there. The union of those over a confidence region for :math:`\lambda` keeps its level.

References
----------
[KivietDufour1997]_, for the union.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from arexact._validation import listed
from arexact.fitting.fit import Fit
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.method import Options
from arexact.kernel.linalg import Array, norms
from arexact.kernel.progress import steps
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.responses import responses
from arexact.regression.equations import DynamicEquation
from arexact.regression.target import Target

# The share of alpha that the region for the AR coefficients gets. Later responses depend mostly on
# those.
_FOR_REGION = 0.6
_POINTS_IN_ONE_LAG = 200


def columns_by_lag(fit: Fit, name: str) -> dict[int, int]:
    """The place among the coefficients of each lag of a regressor."""
    parts = [
        re.fullmatch(r"(.*?)(?:\.L(\d+))?", each, re.DOTALL)
        for each in fit.parameters.regressor_names
    ]
    variables = [(part[1], int(part[2] or 0)) for part in parts if part]
    columns = {lag: place for place, (variable, lag) in enumerate(variables) if variable == name}
    if not columns:
        raise ValueError(f"name must be one of {listed(dict(variables))}, not {name!r}.")
    return columns


def _loads(fit: Fit, name: str, paths: Array, cumulative: bool) -> Array:
    """(points, horizons, coefficients), from the outcome's responses to its own shock."""
    loads = np.zeros((*paths.shape, len(fit.parameters.regressor_names)))
    for lag, column in columns_by_lag(fit, name).items():
        loads[:, lag:, column] = paths[:, : max(paths.shape[1] - lag, 0)]
    return np.cumsum(loads, axis=1) if cumulative else loads


def _with_errors(fit: Fit, name: str, horizon: int, cumulative: bool, alpha: float) -> Array:
    if horizon > (longest := max(columns_by_lag(fit, name))):
        raise ValueError(
            f"The model has {name!r} up to lag {longest}, so it says nothing of later responses. "
            f"Fit it with exog_lags={horizon}."
        )
    procedures: Any = fit.procedures
    lender = None
    lines = []
    for loads in steps(_loads(fit, name, np.eye(1, horizon + 1), cumulative)[0]):
        target = fit.parameters.on_coefficients(loads[None])
        fit.answers.check_exogenous(target)
        if not loads.any():
            lines.append([0.0] * 3)
            continue
        if isinstance(procedures.method_for(target, Options())[0], Shortest):
            # The horizons have much the same law, so the first one's tuning serves them all.
            weights = Target(loads[None] @ procedures.equation.design.to_user)
            test = ShortestTest(
                procedures.grid_calibrator(target), weights, is_light=True, lender=lender
            )
            lender = lender or test
            (pieces,) = test.intervals(procedures.equation.fits, alpha)
            ends = pieces[0][0], pieces[-1][1]
        else:
            ends = fit.answers.confidence_set(target, alpha, Options(), False).hull
        lines.append([loads @ fit.estimate.coefficients, *ends])
    return np.array(lines)


def _dynamic(fit: Fit, name: str, horizon: int, cumulative: bool, alpha: float) -> Array:
    equation = fit.data.equation
    assert isinstance(equation, DynamicEquation)
    width = len(fit.parameters.regressor_names)
    each = fit.parameters.on_coefficients(np.eye(width))
    fit.answers.check_exogenous(
        fit.parameters.on_coefficients(np.eye(width)[list(columns_by_lag(fit, name).values())])
    )
    cut = stats.t.isf(alpha * (1 - _FOR_REGION) / 2, equation.nobs - width)

    def ends(points: ARPoints) -> Array:
        """(points, the lower ends and then the upper ones)."""
        coefficients, roots = equation.contrast(each).estimate(points)
        loads = _loads(fit, name, responses(points.ar, horizon), cumulative)
        centres = np.einsum("phc,pc->ph", loads, coefficients)
        reaches = cut * norms(loads @ roots, axis=2)
        return np.hstack([centres - reaches, centres + reaches])

    options = Options(fit.method)
    level = alpha * _FOR_REGION
    signs = np.repeat([-1, 1], horizon + 1)
    if fit.parameters.lags == 1:
        region = fit.persistence_set(level, options)
        is_bounded = region.is_bounded
        points = [
            np.linspace(*piece, _POINTS_IN_ONE_LAG)[:, None]
            for piece in region.intervals
            if is_bounded
        ]
    else:
        tests, named = fit.procedures.ar_method(options)
        search: Any = tests.search(tests.region_options(named))
        found = search.extremes(
            lambda at: np.arcsinh(np.nan_to_num(signs * ends(at))), level, len(signs)
        )
        points = [best.point.ar for best in found if best is not None]
        is_bounded = not search.reaches_limit(level)
    outer = np.full(len(signs), np.nan if is_bounded else np.inf)
    if points and is_bounded:
        outer = (signs * ends(ARPoints(np.vstack(points)))).max(axis=0)
    estimate = fit.estimate
    loads = _loads(fit, name, responses(estimate.ar[None], horizon), cumulative)[0]
    table = np.column_stack([loads @ estimate.coefficients, *np.split(signs * outer, 2)])
    if loads[0].any():
        # The first response is a coefficient, which has a shorter set of its own.
        first = fit.parameters.on_coefficients(loads[:1])
        table[0, 1:] = fit.answers.confidence_set(first, alpha, options, False).hull
    return table


def multiplier_frame(
    fit: Fit, name: str, horizon: int, cumulative: bool, alpha: float
) -> pd.DataFrame:
    """A row for each horizon from 0, with the response and the ends of its set."""
    table = (_dynamic if fit.data.is_dynamic else _with_errors)(
        fit, name, horizon, cumulative, alpha
    )
    frame = pd.DataFrame(
        table, pd.RangeIndex(horizon + 1, name="horizon"), ["response", "low", "high"]
    )
    is_normal = isinstance(getattr(fit.procedures, "errors", "normal"), str)
    frame.attrs = {
        "guarantee": fit.answers.guarantee("conservative" if is_normal else "asymptotic"),
        "alpha": alpha,
    }
    return frame
