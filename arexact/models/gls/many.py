"""One coefficient of thousands of series: those with the same dates are solved together."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import progress_bar, silenced, warn
from arexact.data import columns
from arexact.data.screening import far_values, is_code
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.calibration.law import details_of
from arexact.inference.calibration.method import SeriesTest
from arexact.inference.grid.allowance import ByVariance
from arexact.inference.method import Options
from arexact.kernel.linalg import EPS, Array, norms, residuals
from arexact.kernel.progress import advance, share
from arexact.processes.ar.lagpoly import burg
from arexact.regression.linear_model import LinearModel
from arexact.regression.reml.engines import fits_of

# Numbers of data in one task: 4 MB, with working arrays some ten times that.
_NUMBERS_PER_TASK = 500_000
_NUMBERS = ["estimate", "low", "high", "pvalue", "persistence", "sd_ratio"]
# As for a single series, the errors must stand this far above the rounding of the data.
_LEAST_RESIDUAL = 1e3 * EPS
# A series this near to a recursion without errors gets the checks of a single fit.
_NEARLY_RECURSIVE = 0.9999


class Task(NamedTuple):
    """All that a worker needs besides the series. ``test`` is calibrated already.

    The target is ``on_coefficients @ b`` in the design's basis, or else ``on_errors @ theta``, less
    ``value``.
    """

    regression: LinearModel
    test: SeriesTest
    on_coefficients: Array
    on_errors: Array
    value: float
    alpha: float


def solve(task: Task, series: Array) -> Array:
    """For each of ``series`` (rows, series): a row of ``_NUMBERS``."""
    fits = fits_of(task.regression, series)
    weights = task.on_coefficients
    everyone = np.arange(fits.count)
    values = np.full((1, fits.count), task.value)
    estimates = task.on_errors[0] @ fits.theta
    if weights.any():
        centred = fits.coefficients(weights, fits.theta)[0][0]
        estimates = estimates + (centred + weights[0] @ fits.least_squares) * fits.scale
        values = fits.centred(weights, values, everyone)
    sets = task.test.intervals(fits, task.alpha)
    pvalues = task.test.pvalues(fits, everyone, values)
    hulls = np.array(
        [(pieces[0][0], pieces[-1][1]) if pieces else (np.nan,) * 2 for pieces in sets]
    )
    persistence = np.minimum(fits.theta[: task.regression.process.lags].sum(axis=0), 1)
    ratios = (
        task.test.allowance.ratios(fits)
        if isinstance(task.test, ByVariance)
        else np.ones(fits.count)
    )
    return np.column_stack(
        [estimates - task.value, hulls - task.value, pvalues, persistence, ratios]
    )


def _solve_or_explain(task: Task, series: Array) -> tuple[Array, list[str | None]]:
    """A batch that fails is halved, until the series at fault stands alone."""
    try:
        with share(0):
            return solve(task, series), [None] * series.shape[1]
    except (ArithmeticError, ValueError) as error:
        if series.shape[1] == 1:
            return np.full((1, len(_NUMBERS)), np.nan), [str(error)]
    first, second = (_solve_or_explain(task, half) for half in np.array_split(series, 2, axis=1))
    return np.vstack([first[0], second[0]]), first[1] + second[1]


class ManySeries:
    """The columns of a frame, solved in batches. ``fit`` gives the fit of one series."""

    def __init__(
        self,
        frame: pd.DataFrame,
        fit: Callable[[pd.Series], Fit],
        name: str,
        alpha: float,
        method: str | None,
    ) -> None:
        self.frame = frame
        self.fit = fit
        self.name = name
        self.alpha = alpha
        self.method = method
        count = frame.shape[1]
        self.table = np.full((count, len(_NUMBERS)), np.nan)
        self.nobs = np.zeros(count, dtype=int)
        self._shows_ratios = False
        self.errors = np.full(count, None, dtype=object)
        self.values = self._as_floats()
        # The labels of the series that seem to hold a code for a missing value.
        self.coded: list[Any] = []

    def _as_floats(self) -> Array:
        if all(
            isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(self.frame.dtypes)
        ):
            return np.asarray(self.frame.to_numpy(dtype=float))
        values = np.full(self.frame.shape, np.nan)
        for at, (name, column) in enumerate(self.frame.items()):
            try:
                values[:, at] = columns.as_floats(column, str(name))
            except ValueError as error:
                self.errors[at] = str(error)
        return values

    def _groups(self) -> Iterable[list[int]]:
        """The columns, by the rows that they have."""
        groups: dict[bytes, list[int]] = {}
        for at, pattern in enumerate(np.packbits(np.isnan(self.values), axis=0).T):
            if self.errors[at] is None:
                groups.setdefault(pattern.tobytes(), []).append(at)
        return groups.values()

    def _single(self, at: int) -> Fit | None:
        """The fit of one column by itself; None, with the reason noted, if it has none."""
        series = pd.Series(self.values[:, at], self.frame.index, name=str(self.frame.columns[at]))
        try:
            with silenced():  # what all series share has been said once
                return self.fit(series)
        except ValueError as error:
            self.errors[at] = str(error)
            return None

    def tasks(self, in_parallel: bool) -> Iterator[tuple[Array, Task, Array]]:
        """Batches of columns, each with its task and its series in time order."""
        for members in self._groups():
            for at in members:
                if (fit := self._single(at)) is None:
                    continue
                if calibrated_procedures(fit).small_effect:
                    if self._is_exogenous(at, fit, fit.data.sample.endog):
                        self._answer_alone(at, fit)
                    continue
                with share(0):  # the bar counts the series that are done
                    task = self._task(fit, in_parallel)
                if fit.data.sample.endog is not fit.data.source.sample.endog:
                    if not self._is_exogenous(at, fit, fit.data.sample.endog):
                        continue
                    # What is fitted is not the column itself, so each makes its own.
                    self.nobs[at] = fit.estimate.nobs
                    yield np.array([at]), task, fit.data.sample.endog[:, None]
                else:
                    yield from self._batches(members, task, fit)
                    break

    def _is_exogenous(self, at: int, fit: Fit, series: Array) -> bool:
        """Whether a series with the design of ``fit`` has an answer. If not, it notes why."""
        columns = fit.parameters.combination(self.name).coefficients[0].nonzero()[0]
        if not np.isin(columns, fit.data.exogeneity.stochastic_columns).any():
            return True
        reasons = fit.data.not_exogenous(series)
        self.errors[at] = next((reasons[column] for column in columns if column in reasons), None)
        return self.errors[at] is None

    def _answer_alone(self, at: int, fit: Fit) -> None:
        """For a series whose answer needs more than the test that a task carries."""
        with share(0):
            answer = fit.answer_for(
                fit.parameters.combination(self.name), self.alpha, Options(self.method)
            )
        self.table[at] = (
            answer.estimate,
            *answer.conf_set.hull,
            answer.pvalue,
            fit.estimate.ar.sum(),
            1,
        )
        self.nobs[at] = fit.estimate.nobs

    def _batches(
        self, members: list[int], task: Task, fit: Fit
    ) -> Iterator[tuple[Array, Task, Array]]:
        rows = fit.data.sample.rows
        left = np.array([at for at in members if self.errors[at] is None])
        size = max(_NUMBERS_PER_TASK // len(rows), 1)
        for part in np.split(left, range(size, len(left), size)):
            series = self.values[:, part][rows]
            usable = self._usable(part, series, task.regression)
            if fit.data.terms.regressors and not fit.data.is_exogenous:
                usable[usable] = [
                    self._is_exogenous(at, fit, values)
                    for at, values in zip(part[usable], series.T[usable])
                ]
            self.nobs[part[usable]] = len(rows)
            if usable.any():
                yield part[usable], task, np.ascontiguousarray(series[:, usable])

    def _usable(self, part: Array, series: Array, regression: LinearModel) -> Array:
        """A series that looks degenerate is fitted by itself, which gives the reason."""
        dates = regression.process.dates
        with np.errstate(all="ignore"):
            scaled = series / np.abs(series).max(axis=0)
            left = residuals(
                regression.basis, dates.within_units(scaled) if dates.is_panel else scaled
            )
            size = norms(left, axis=0)
            recursive = np.abs(burg(left / size, 2)).max(axis=0) > _NEARLY_RECURSIVE
            suspect = (
                ~(size > _LEAST_RESIDUAL * len(series)) | recursive | (np.ptp(series, axis=0) == 0)
            )
        for at in part[suspect | is_code(series).any(axis=0)]:
            self._single(at)
        usable = np.array([self.errors[at] is None for at in part])
        self.coded += [self.frame.columns[at] for at in part[far_values(series) & usable]]
        return usable

    def _task(self, fit: Fit, in_parallel: bool) -> Task:
        target = fit.parameters.combination(self.name)
        procedures = calibrated_procedures(fit)
        test = procedures.series_test(target, Options(self.method))
        self._shows_ratios |= isinstance(test, ByVariance)
        if in_parallel:
            test.calibrate()  # or else each worker would
        details_of(test.least_pvalue(), fit.seed, fit.draws, self.alpha)  # warns of too few draws
        equation = procedures.equation
        weights = target.coefficients @ equation.design.to_user
        value = float(target.values[0])
        return Task(equation.regression, test, weights, target.ar, value, self.alpha)

    def run(self, n_jobs: int, progress: bool) -> pd.DataFrame:
        parts: list[Array] = []

        def arguments() -> Iterator[tuple[Task, Array]]:
            for part, task, series in self.tasks(n_jobs != 1):
                parts.append(part)
                yield task, series

        n_left = self.frame.shape[1]
        with progress_bar(progress):
            for number, (table, errors) in enumerate(
                _mapped(_solve_or_explain, arguments(), n_jobs)
            ):
                self.table[parts[number]] = table
                self.errors[parts[number]] = errors
                advance(len(table) / n_left)
                n_left -= len(table)
        if self.coded:
            warn(
                f"{len(self.coded)} series, such as {self.coded[0]!r}, have a value far outside "
                "the others. If that codes a missing value, replace it with NaN."
            )
        table = pd.DataFrame(self.table, self.frame.columns, _NUMBERS)
        ratios = table.pop("sd_ratio")
        table = table.assign(
            nobs=self.nobs, error=pd.Series(self.errors, table.index, dtype=object).array
        )
        return table.assign(sd_ratio=ratios.to_numpy()) if self._shows_ratios else table


def _mapped(
    function: Callable[..., Any], arguments: Iterator[tuple[Any, ...]], n_jobs: int
) -> Iterator[Any]:
    """In order, a few tasks at a time, so that memory is bounded under any joblib backend."""
    if n_jobs == 1:
        yield from itertools.starmap(function, arguments)
        return
    try:
        import joblib
    except ImportError as error:
        raise ImportError(
            'n_jobs needs joblib. Install the "parallel" extra, arexact[parallel].'
        ) from error
    with joblib.Parallel(n_jobs=n_jobs) as parallel:
        while wave := list(itertools.islice(arguments, 4 * joblib.effective_n_jobs(n_jobs))):
            yield from parallel(
                joblib.delayed(function)(*arguments_of_task) for arguments_of_task in wave
            )
