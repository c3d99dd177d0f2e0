r"""Windows of a series that each hold a break, all at once, for AR(1) errors up to a unit root.

In each of many windows, take the restricted likelihood ratio for one break, with the window's own
coefficients, scale and :math:`\rho`. A window without a break has the same statistic whatever
happens outside it. So the largest statistic of a series with no break, simulated at the worst
:math:`\rho`, bounds all such windows of any series.

References
----------
[Fryzlewicz2024]_.
"""

import hashlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from arexact.kernel.cache import CACHE
from arexact.kernel.linalg import TINY, Array, norms, residuals, span, transpose
from arexact.kernel.progress import steps
from arexact.processes.dates import Dates

# The values of rho over which a likelihood is maximised. The last stands for a unit root.
_RHO = np.append(np.sin(np.linspace(-0.9, np.pi / 2, 14))[:-1], 0.9999)[:, None]
# The law of the largest statistic is simulated at these, with these shares of the draws. The worst
# is near 0.9 for a level, and near one for a slope.
_TRUE_RHO = {-0.7: 0.07, 0.0: 0.07, 0.6: 0.15, 0.82: 0.3, 0.92: 0.3, 0.98: 0.3, 0.9999: 0.35}
# A p-value is raised by this many of its standard errors.
_MARGIN = 0.6
# The shortest window has this many rows beyond its regressors, and each length is this many times
# the last. Neighbours of one length overlap by all but this share.
_SPARE_ROWS = 11
_GROWTH = 1.45
_SHIFT = 0.125
# In a long series, no window is shorter than the rows over this.
_MOST_PIECES = 60
# A window's statistic tries at most this many dates, evenly spread.
_MOST_DATES = 40
# A column that the window's regressors leave less of than this is among them.
_ABSORBED = 1e-7


def _filter(dates: Dates, rows: slice, rho: Array) -> tuple[Array, Array]:
    """Each row's coefficient on the one before, and the deviation of what is left, (rho, rows)."""
    gaps = dates.steps[rows].astype(float)
    gaps[0] = np.inf
    carried = np.abs(rho) ** gaps * np.where((rho < 0) & (dates.steps[rows] % 2 == 1), -1, 1)
    return carried, np.sqrt((1 - carried**2) / (1 - rho**2) / dates.weights[rows])


class Window:
    """The rows from ``start`` to before ``stop``, with a break in the ``power`` of time."""

    def __init__(
        self,
        dates: Dates,
        regressors: Array,
        start: int,
        stop: int,
        power: int,
        most: int = _MOST_DATES,
    ) -> None:
        self.start, self.stop = start, stop
        self.rows = slice(start, stop)
        times = dates.times[self.rows]
        own = np.column_stack(
            [regressors[self.rows], (times - times.mean())[:, None] ** np.arange(power + 1)]
        )
        self.basis = span(own / np.maximum(norms(own, axis=0), TINY))
        self.df = stop - start - self.basis.shape[1]
        candidates = np.arange(2, stop - start - 1 - power)
        places = candidates[
            np.unique(np.linspace(0, len(candidates) - 1, most).round().astype(int))
        ]
        since = times[:, None] - times[places]
        breaks = (since >= 0) * since.astype(float) ** power
        left = residuals(self.basis, breaks)
        is_new = norms(left, axis=0) > _ABSORBED * norms(breaks, axis=0)
        self.breaks, self.places = left[:, is_new], start + places[is_new]
        self._carried, self._deviations = _filter(dates, self.rows, _RHO)

    def _whitened(self, columns: Array) -> Array:
        shifted = np.roll(columns, 1, axis=0)
        return np.asarray(
            (columns - self._carried[:, :, None] * shifted) / self._deviations[:, :, None]
        )

    def _on_rows(self, whitened: Array) -> Array:
        """Loads (rho, columns, rows) on a series, for its product with whitened columns."""
        scaled = whitened / self._deviations[:, :, None]
        return transpose(scaled - np.roll(self._carried[:, :, None] * scaled, -1, axis=1))

    def squares(self, series: Array) -> tuple[Array, Array]:
        """Sums of squares (rho, series), and what each break explains (rho, breaks, series).

        Both are scaled by the determinant, so that the least is the likeliest.
        """
        kind = series.dtype
        basis = self.basis.astype(kind)
        part = series[self.rows] - basis @ (basis.T @ series[self.rows])
        orthonormal, upper = np.linalg.qr(self._whitened(self.basis))
        breaks = self._whitened(self.breaks)
        breaks -= orthonormal @ (transpose(orthonormal) @ breaks)
        breaks /= norms(breaks, axis=1)[:, None]
        logs = np.log(self._deviations).sum(axis=1) + np.log(
            np.abs(np.diagonal(upper, 0, 1, 2))
        ).sum(axis=1)
        scales = np.exp(logs / self.df)[:, None]
        loads = self._on_rows(np.concatenate([orthonormal, breaks], axis=2)) * scales[:, :, None]
        products = (loads.reshape(-1, len(part)).astype(kind) @ part).reshape(*loads.shape[:2], -1)
        products *= products
        # The square of u - c u_{-1}, as terms in the changes, which keep their digits near a unit
        # root.
        last = np.roll(part, 1, axis=0)
        changes, slack = part - last, 1 - self._carried
        precisions = (scales / self._deviations) ** 2
        terms = (
            (changes**2, precisions),
            (changes * last, 2 * slack * precisions),
            (last**2, slack**2 * precisions),
        )
        total = sum(weights.astype(kind) @ values for values, weights in terms)
        width = basis.shape[1]
        return total - products[:, :width].sum(axis=1), products[:, width:]

    def statistics(self, series: Array) -> Array:
        """The likelihood ratio for one break, for each of ``series`` (all rows, series)."""
        squares, explained = self.squares(series)
        without = squares.min(axis=0).clip(TINY**0.1)
        broken = np.maximum((squares - explained.max(axis=1)).min(axis=0), 1e-12 * without)
        return np.asarray((self.df - 3) * np.log(without / broken))


class WindowSearch:
    """The windows of one design, and the law of their largest statistic."""

    def __init__(self, dates: Dates, regressors: Array, power: int, seed: int, draws: int) -> None:
        self._dates = dates
        self._regressors = regressors
        self._power = power
        self._seed = seed
        self._draws = draws
        self.shortest = max(regressors.shape[1] + power + _SPARE_ROWS, len(dates) // _MOST_PIECES)

    @cached_property
    def windows(self) -> list[Window]:
        every = (
            Window(self._dates, self._regressors, *ends, self._power) for ends in self._spans()
        )
        return [window for window in every if window.places.size]

    def _spans(self) -> Iterator[tuple[int, int]]:
        rows = len(self._dates)
        count = 1 + round(np.log(rows / self.shortest) / np.log(_GROWTH))
        for length in np.unique(
            np.geomspace(rows, self.shortest, count).round().astype(int)
        ).tolist():
            starts = np.linspace(
                0, rows - length, 1 + int(np.ceil((rows - length) / length / _SHIFT))
            )
            yield from (
                (start, start + length) for start in np.unique(starts.round().astype(int)).tolist()
            )

    @cached_property
    def _laws(self) -> list[Array]:
        """The largest statistic of simulated series without a break, for each true rho."""
        design = hashlib.sha256(self._dates.key + self._regressors.tobytes()).digest()
        largest = CACHE.get(
            (design, "windows", self._power, self._seed, self._draws), self._simulated
        )
        return np.split(largest, np.cumsum(self._counts)[:-1])

    @property
    def _counts(self) -> list[int]:
        return [max(round(share * self._draws), 19) for share in _TRUE_RHO.values()]

    def _simulated(self) -> Array:
        counts = self._counts
        carried, deviations = _filter(
            self._dates, slice(None), np.repeat(list(_TRUE_RHO), counts)[:, None]
        )
        series = (
            np.random.default_rng([self._seed, 2024]).standard_normal(carried.shape) * deviations
        ).T
        for row in range(1, len(series)):
            series[row] += carried[:, row] * series[row - 1]
        single = np.ascontiguousarray(series - series.mean(axis=0), np.float32)
        largest = np.full(sum(counts), -np.inf)
        for window in steps(self.windows):
            largest = np.maximum(largest, window.statistics(single))
        return largest

    def pvalues(self, series: Array) -> Array:
        """For each window: the chance that a series without a break has a statistic as large."""
        scaled = (series - series.mean())[:, None] / np.ptp(series)
        statistics = np.array([window.statistics(scaled)[0] for window in self.windows])
        return self.tail(statistics)

    def tail(self, statistics: Array) -> Array:
        """The largest share of a law beyond each statistic, with a margin for simulation error."""
        bounds = []
        for law in self._laws:
            shares = (law >= statistics[:, None]).mean(axis=1)
            bounds.append(shares + _MARGIN * np.sqrt(shares * (1 - shares) / len(law)))
        least = 1 / (len(self._laws[-1]) + 1)
        return np.asarray((least + np.max(bounds, axis=0)).clip(max=1))

    def disjoint(self, pvalues: Array, alpha: float) -> list[int]:
        """As many significant windows as share no pair of neighbouring rows, each the narrowest."""
        windows = self.windows
        found = [number for number, pvalue in enumerate(pvalues) if pvalue <= alpha]
        chosen: list[int] = []
        for number in sorted(found, key=lambda at: (windows[at].stop, -windows[at].start)):
            if not chosen or windows[number].start >= windows[chosen[-1]].stop - 1:
                chosen.append(number)
        for place in reversed(range(len(chosen))):
            least = windows[chosen[place - 1]].stop - 1 if place else 0
            most = windows[chosen[place + 1]].start + 1 if place + 1 < len(chosen) else np.inf
            free = [at for at in found if windows[at].start >= least and windows[at].stop <= most]
            chosen[place] = min(
                free, key=lambda at: (windows[at].stop - windows[at].start, pvalues[at])
            )
        return chosen

    def likeliest(self, number: int, series: Array) -> int:
        """The row of a window at which the break is likeliest."""
        start, stop = self.windows[number].start, self.windows[number].stop
        window = Window(self._dates, self._regressors, start, stop, self._power, stop - start)
        squares, explained = window.squares((series - series.mean())[:, None] / np.ptp(series))
        return int(window.places[(squares[:, None] - explained).min(axis=0).argmin()])
