"""One coefficient of thousands of series: those with the same dates are solved together."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import item_counter, warn
from arexact.base.input import columns
from arexact.base.input.degeneracy import far_values
from arexact.base.input.time.dating import found_dating, given_dating
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.shortest import LEVELS, ShortestTest
from arexact.inference.method import Options
from arexact.inference.ratio.hypothesis import Hypothesis
from arexact.inference.ratio.method import CalibratedRatio
from arexact.inference.ratio.statistic import RatioTest
from arexact.kernel.linalg import EPS, Array, norms, residuals
from arexact.processes.points import burg
from arexact.regression.fits import Fits
from arexact.regression.likelihood import Regression

# Numbers of data in one task: 4 MB, with working arrays some ten times that.
_NUMBERS_PER_TASK = 500_000
COLUMNS = ["estimate", "low", "high", "pvalue", "persistence", "nobs", "error"]
# As for a single series, the errors must stand this far above the rounding of the data.
_LEAST_RESIDUAL = 1e3 * EPS
# A series this near to a recursion without errors gets the checks of a single fit.
_NEARLY_RECURSIVE = 0.9999


class Task(NamedTuple):
    """All that a worker needs besides the series. ``test`` is calibrated already."""

    test: ShortestTest | RatioTest
    hypothesis: Hypothesis
    value: float
    alpha: float


def solve(task: Task, series: Array) -> Array:
    """For each series: the estimate, its set's hull, the p-value of zero, and persistence."""
    test, (weights, errors, _, _) = task.test, task.hypothesis
    fits = Fits(test.calibrator.regression, series)
    everyone, values = np.arange(fits.count), np.full((1, fits.count), task.value)
    if len(weights):
        centred = fits.coefficients(weights, fits.theta)[0][0]
        estimates = (centred + weights[0] @ fits.least_squares) * fits.scale
        values = fits.centred(weights, values, everyone)
    else:
        estimates = errors[0] @ fits.theta
    if isinstance(test, ShortestTest):
        observed = test.observed(fits)
        sets, pvalues = observed.intervals(task.alpha), observed.pvalues(everyone, values)
    else:
        sets = test.intervals(fits, task.alpha)
        pvalues = test.calibration.pvalue(test.statistics(fits, everyone, values))
    hulls = np.array(
        [(pieces[0][0], pieces[-1][1]) if pieces else (np.nan,) * 2 for pieces in sets]
    )
    persistence = np.minimum(fits.regression.process.persistence @ fits.theta, 1)
    return np.column_stack([estimates - task.value, hulls - task.value, pvalues, persistence])


def _solve_or_explain(task: Task, series: Array) -> tuple[Array, list[str | None]]:
    """A batch that fails is halved, until the series at fault stands alone."""
    try:
        return solve(task, series), [None] * series.shape[1]
    except (ArithmeticError, ValueError) as error:
        if series.shape[1] == 1:
            return np.full((1, 5), np.nan), [str(error)]
    first, second = (_solve_or_explain(task, half) for half in np.array_split(series, 2, axis=1))
    return np.vstack([first[0], second[0]]), first[1] + second[1]


class ManySeries:
    """``build`` makes the model of one series, and ``fit`` holds the keywords of its fit."""

    def __init__(
        self,
        frame: pd.DataFrame,
        build: Callable[[pd.Series], Any],
        name: str,
        alpha: float,
        fit: dict[str, Any],
        method: str | None,
    ) -> None:
        self.frame, self.build, self.name, self.alpha, self.fit, self.method = (
            frame,
            build,
            name,
            alpha,
            fit,
            method,
        )
        count = frame.shape[1]
        self.table, self.nobs = np.full((count, 5), np.nan), np.zeros(count, dtype=int)
        self.errors = np.full(count, None, dtype=object)
        self.values = self._as_floats()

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

    def _single(self, at: int) -> Any:
        """The fit of one column by itself; None, with the reason noted, if it has none."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*far outside its other values")
                return self.build(
                    pd.Series(
                        self.values[:, at], self.frame.index, name=str(self.frame.columns[at])
                    )
                ).fit(**self.fit)
        except ValueError as error:
            self.errors[at] = str(error)
            return None

    def tasks(self, in_parallel: bool) -> Iterator[tuple[Array, Task, Array]]:
        """Batches of columns, each with its task and its series in time order."""
        for members in self._groups():
            results = next(filter(None, map(self._single, members)), None)
            if results is None:
                continue
            task, sample = self._task(results, in_parallel), results.model._sample
            rows = sample.rows
            own = np.array([at for at in members if self.errors[at] is None])
            size = max(_NUMBERS_PER_TASK // len(rows), 1)
            for part in np.split(own, range(size, len(own), size)):
                series = self.values[:, part][rows]
                usable = self._usable(part, series, task.test.calibrator.regression)
                self.nobs[part[usable]] = len(rows)
                if usable.any():
                    yield part[usable], task, np.ascontiguousarray(series[:, usable])

    def _usable(self, part: Array, series: Array, regression: Regression) -> Array:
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
        for at in part[suspect]:
            self._single(at)
        self.coded += [self.frame.columns[at] for at in part[far_values(series)]]
        return np.array([self.errors[at] is None for at in part])

    def _task(self, results: Any, in_parallel: bool) -> Task:
        target, procedures = results._combination(self.name), results._procedures
        method, options = procedures.method_for(target, Options(self.method))
        ratio = procedures.method(CalibratedRatio)
        hypothesis = Hypothesis(*ratio.split(target)[:2])
        test = method.test_for(target, options) if isinstance(method, Shortest) else None
        if test is None:
            test = ratio.test_of(hypothesis)
        elif in_parallel:
            for level in LEVELS:
                test.law(level)  # or else each worker would calibrate it
        method.details(test.least_pvalue(), self.alpha)  # calibrates, and warns of too few draws
        return Task(test, hypothesis, float(target.values[0]), self.alpha)

    def run(self, n_jobs: int, progress: bool) -> pd.DataFrame:
        parts: list[Array] = []
        self.coded: list[Any] = []

        def arguments() -> Iterator[tuple[Task, Array]]:
            for part, task, series in self.tasks(n_jobs != 1):
                parts.append(part)
                yield task, series

        with item_counter(progress, self.frame.shape[1], " series") as show:
            done = 0
            for number, (table, errors) in enumerate(
                _mapped(_solve_or_explain, arguments(), n_jobs)
            ):
                self.table[parts[number]], self.errors[parts[number]] = table, errors
                done += len(table)
                show(done)
            show(self.frame.shape[1])
        if self.coded:
            warn(
                f"{len(self.coded)} series, such as {self.coded[0]!r}, have a value far outside "
                "the others. If that codes a missing value, replace it with NaN."
            )
        table = pd.DataFrame(self.table, self.frame.columns, COLUMNS[:5])
        return table.assign(
            nobs=self.nobs, error=pd.Series(self.errors, table.index, dtype=object).array
        )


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
            yield from parallel(joblib.delayed(function)(*own) for own in wave)


def without_placing_columns(
    frame: pd.DataFrame, keywords: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The series alone, and keywords that give their dates and units as arrays."""
    time, groups, keywords, placing = (
        keywords.get("time"),
        keywords.get("groups"),
        dict(keywords),
        [],
    )
    if isinstance(groups, str) and groups in frame:
        keywords["groups"], placing = frame[groups], [groups]
    if time is not False:
        dating = (
            found_dating(frame, panel=groups is not None)
            if time is None
            else given_dating(frame, time)
        )
        if dating is not None and dating.columns:
            keywords["time"] = dating.dates
            placing += [name for name in dating.columns if name in frame]
    return frame.drop(columns=placing) if placing else frame, keywords
