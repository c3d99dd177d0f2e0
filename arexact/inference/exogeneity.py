r"""Whether the data plainly show that a regressor is not exogenous, to its coefficient's harm.

Two harms are looked for. Each must be both plain, by a test at a small level, and material.

**Feedback.** A regressor with the AR coefficient :math:`\rho` has shocks whose correlation with the
outcome's last innovation is :math:`\delta`. Its t statistic is then off by about
:math:`\delta (1 + 3 \rho) / \sqrt{n (1 - \rho^2)}`, which is small unless it is persistent.
With AR errors, the estimate of their coefficient also inflates its variance by
:math:`1 / (1 - r^2)`, where :math:`r = \delta \sqrt{1 - \rho^2}`. That needs strong feedback.

**Leads and lags.** With an exogenous regressor and any errors, the outcome's last value enters its
best prediction only as :math:`y_{t-1} - x_{t-1}'b`. If :math:`x_{t-1}` adds to that, the errors
depend on the regressor at other dates, and GLS and least squares estimate different things.

References
----------
[Stambaugh1999]_ for the bias, and [Sargan1980]_ for the test of a common factor.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from arexact.kernel.linalg import TINY, Array, norms, residuals, span
from arexact.processes.dates import Dates

# The levels of the two tests, which all regressors share. Together they stay below 1%.
_FEEDBACK_LEVEL = 0.006
_COMMON_FACTOR_LEVEL = 0.002
# The bias of a t statistic that takes a test's size from 5% to about 6.5%.
_MATERIAL_BIAS = 0.35
# The bias is at most that of the Dickey-Fuller statistic with a trend.
_LARGEST_BIAS = 2.2
# Below this persistence the bias stays small at any length that the tests can be plain at.
_LEAST_PERSISTENCE = 0.5
# Beyond this r the size passes 7%. An estimate must pass it by this many standard errors, so that
# mild feedback is left alone.
_MATERIAL_SHARE = 0.35
_SHARE_MARGIN = 1.4
# GLS and least squares differ materially beyond this many of the former's standard errors.
_MATERIAL_DIFFERENCE = 1.0
# Estimates with a larger correlation share most of their bias.
_ENTANGLED = 0.9
# The tests need this many more rows than regressors.
_LEAST_ROWS = 10
# A regressor whose own lags leave less than this share of it is deterministic.
_DETERMINISTIC = 1e-6
_COCHRANE_ORCUTT_STEPS = 6


def _basis(*columns: Array) -> Array:
    stacked = np.column_stack(columns)
    return span(stacked / np.maximum(norms(stacked, axis=0), TINY))


def _pvalue(first: Array, second: Array, df: int) -> float:
    """Of no correlation between two residuals. It takes the larger of two variances."""
    squares = norms(first) ** 2 * norms(second) ** 2
    products = first * second
    if not squares or df < 1:
        return 1.0
    plain = (squares - products.sum() ** 2) / df
    robust = np.var(products) * len(products) ** 2 / df
    return float(2 * special.stdtr(df, -abs(products.sum()) / np.sqrt(max(plain, robust, TINY))))


class Exogeneity:
    """The checks for one design. ``candidates`` are the columns that a user supplied."""

    def __init__(
        self,
        dates: Dates,
        regressors: Array,
        names: Sequence[str],
        candidates: Sequence[int],
        lags: int,
        is_dynamic: bool,
    ) -> None:
        self._dates = dates
        self._regressors = dates.within_units(regressors) if dates.is_panel else regressors
        self._names = names
        self._candidates = candidates
        self._lags = lags
        self._is_dynamic = is_dynamic

    def _rows_after(self, count: int) -> Array:
        """The rows that follow ``count`` others of their unit, without a gap."""
        follows = self._dates.steps == 1
        return np.flatnonzero(np.all([np.roll(follows, lag) for lag in range(count)], axis=0))

    @cached_property
    def _shocks(self) -> dict[int, tuple[Array, float]]:
        """Each stochastic column's shocks by row, with zeros where unknown, and its persistence."""
        rows = self._rows_after(2)
        shocks = {}
        for column in self._candidates if len(rows) >= _LEAST_ROWS else ():
            values = self._dates.within_units(self._regressors[:, [column]])[:, 0]
            fixed = np.ones(len(rows)), self._dates.times[rows]
            left = residuals(_basis(*fixed, values[rows - 1], values[rows - 2]), values[rows])
            is_dummy = len(np.unique(self._regressors[:, column].round(12))) <= 2 * len(
                self._dates.firsts
            )
            if norms(left) > _DETERMINISTIC * norms(values) and not is_dummy:
                now, last = residuals(
                    _basis(*fixed), np.column_stack([values[rows], values[rows - 1]])
                ).T
                shocks[column] = (
                    np.bincount(rows, left, len(values)),
                    float(now @ last / (last @ last)),
                )
        return shocks

    @property
    def stochastic_columns(self) -> list[int]:
        """The columns that are neither dummies nor functions of time."""
        return list(self._shocks)

    def reasons(self, endog: Array) -> dict[int, str]:
        """Why each harmed column's coefficient is withheld."""
        rows = self._rows_after(self._lags)
        width = self._regressors.shape[1] + self._lags + len(self._dates.firsts)
        if not self._shocks or len(rows) < width + _LEAST_ROWS:
            return {}
        if self._dates.is_panel:
            endog = self._dates.within_units(endog[:, None])[:, 0]
        endog = endog / np.abs(endog).max()
        if self._is_dynamic:
            lagged = (endog[rows - lag - 1] for lag in range(self._lags))
            return self._feedback(
                rows, residuals(_basis(*lagged, self._regressors[rows]), endog[rows])
            )
        return self._with_errors(endog, rows, len(rows) - width)

    def entangled(self, reasons: dict[int, str]) -> dict[int, str]:
        """The other columns whose estimates move with a harmed one's, and so share its bias."""
        if not reasons:
            return {}
        inverse = np.linalg.pinv(
            self._regressors / np.maximum(norms(self._regressors, axis=0), TINY)
        )
        inverse /= np.maximum(norms(inverse, axis=1), TINY)[:, None]
        return {
            int(other): reason
            for column, reason in reasons.items()
            for other in np.flatnonzero(np.abs(inverse @ inverse[column]) > _ENTANGLED)
            if other not in reasons
        }

    def _with_errors(self, endog: Array, rows: Array, df: int) -> dict[int, str]:
        regressors = self._regressors / np.maximum(norms(self._regressors, axis=0), TINY)
        columns = np.column_stack([regressors, endog])
        earlier = np.array([columns[rows - lag - 1] for lag in range(self._lags)])
        least_squares = coefficients = np.linalg.lstsq(regressors, endog, None)[0]
        for _ in range(_COCHRANE_ORCUTT_STEPS):
            errors = (earlier @ np.append(-coefficients, 1)).T
            ar = np.linalg.lstsq(errors, columns[rows] @ np.append(-coefficients, 1), None)[0]
            filtered = columns[rows] - np.tensordot(ar, earlier, 1)
            inverse = np.linalg.pinv(filtered[:, :-1])
            coefficients = inverse @ filtered[:, -1]
        gradient = _basis(filtered[:, :-1], errors)
        innovations = residuals(gradient, filtered[:, -1])
        reasons = self._feedback(rows, innovations)
        deviations = norms(inverse, axis=1) * norms(innovations) / np.sqrt(df)
        for column in self._shocks:
            last = earlier[0][:, column]
            new = residuals(gradient, last)
            is_material = (
                abs(coefficients - least_squares)[column]
                > _MATERIAL_DIFFERENCE * deviations[column]
            )
            is_testable = norms(new) > _DETERMINISTIC * norms(last)
            if (
                is_material
                and is_testable
                and _pvalue(new, innovations, df - 1) * len(self._shocks) < _COMMON_FACTOR_LEVEL
            ):
                reasons.setdefault(
                    column,
                    f"The errors depend on {self._names[column]} at other dates, so GLS and least "
                    "squares estimate different things, and neither need be its effect. For a "
                    "response over time, as in a local projection, fit GLSExact with exog_lags= or "
                    "ARXExact, and call multipliers(). To vouch for the model, pass "
                    "exogenous=True.",
                )
        return reasons

    def _feedback(self, rows: Array, innovations: Array) -> dict[int, str]:
        has_next = np.isin(rows + 1, self._rows_after(2))
        innovations, later = innovations[has_next], rows[has_next] + 1
        count = len(later)
        reasons = {}
        for column, (shocks, persistence) in self._shocks.items():
            correlation = (
                shocks[later] @ innovations / max(norms(shocks[later]) * norms(innovations), TINY)
            )
            # Least squares puts the persistence too low, by about this much with a trend.
            rho = persistence + (2 + 4 * persistence) / self._dates.lengths.mean()
            bias = min((1 + 3 * rho) / np.sqrt(max(count * (1 - rho**2), TINY)), _LARGEST_BIAS)
            is_plain = (
                _pvalue(shocks[later], innovations, count - 4) * len(self._shocks) < _FEEDBACK_LEVEL
            )
            is_biased = abs(correlation * bias) > _MATERIAL_BIAS and rho > _LEAST_PERSISTENCE
            share = abs(correlation) * np.sqrt(max(1 - persistence**2, 0))
            is_inflated = share > _MATERIAL_SHARE + _SHARE_MARGIN / np.sqrt(count)
            if is_plain and (is_biased or (is_inflated and not self._is_dynamic)):
                reasons[column] = (
                    f"{self._names[column]} responds to the outcome's last shock, with a "
                    f"correlation of {correlation:.2f}, and has a persistence of "
                    f"{persistence:.2f}. It is not exogenous, so its usual sets are wrong. Use "
                    "PredictiveRegression or, to vouch for it, pass exogenous=True."
                )
        return reasons
