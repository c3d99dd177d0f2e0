r"""The worst-case laws of ordinary t and F statistics in a dynamic regression.

In :math:`\lambda(B) y = X b + \sigma \epsilon`, the law of a least-squares t or F statistic at the
true value depends on :math:`\lambda`, :math:`b / \sigma` and the start over :math:`\sigma`. Without
explosive roots it stays within narrow limits, and its worst case belongs to the design.

References
----------
[KivietDufour1997]_, equations (13) to (18), for the dependence on the nuisance parameters.
[Dufour2006]_, for the largest Monte Carlo p-value over nuisance parameters.
"""

import hashlib
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from arexact.inference.calibration.calibrator import Calibrations
from arexact.inference.calibration.law import Calibration, worst_law
from arexact.kernel.distributions.montecarlo import Sampler, checked_draws
from arexact.kernel.linalg import Array
from arexact.kernel.progress import tick
from arexact.models.arx.worst_case.rules import Rule, cuts
from arexact.models.arx.worst_case.scores import AtAR, Rows, Scores
from arexact.models.arx.worst_case.search import WorstCaseSearch
from arexact.processes.ar.lagpoly import pacf_to_ar

# A finalist gets this many times the fit's draws, since the tails of t decide a set's ends.
_FINAL_DRAWS = 4
_MOST_DRAWS = 200_000
# The search and the final law have random numbers of their own.
_SEARCH_STREAM = 1
_FINAL_STREAM = 2
# Series that show the typical size of the errors, and of their filtered lags.
_TYPICAL_DRAWS = 20
# The law has thin peaks, more with each lag, and the search can end below the highest. Margins
# cover what a far longer search gains. A step of the margin is this share of the cut at 5%, and
# lags and regressors count up to these numbers.
_MARGIN = 0.035
_LAGS_WITH_MARGIN = 6
_REGRESSORS_WITH_MARGIN = 5
# The allowance for roots rises by the first, and by the second for each lag after the first.
_MARGIN_OF_ALLOWANCE = (0.45, 0.1)
# The classical cut at 5%, which stands in for one that the allowance has made smaller.
_LEAST_CUT = 2.0
# Enough to hold the points of a search from one round to the next.
_KEPT_AR_VECTORS = 32
# Series in one batch hold about this many numbers, which stay in the cache.
_NUMBERS_AT_ONCE = 25_000


class Tuning(NamedTuple):
    """The ``tuning`` of a t law: the centre of its rule, and its two allowances."""

    centre: float
    for_roots: float
    for_zero: float


class TLaws(Calibrations):
    """The worst-case laws of one design and one distribution of the errors."""

    def __init__(
        self, basis: Array, lags: int, sampler: Sampler, identity: str, seed: int, draws: int
    ) -> None:
        design = hashlib.sha256(basis.tobytes() + bytes([lags]) + identity.encode())
        super().__init__(design.digest(), seed, draws)
        self.basis = basis
        self.lags = lags
        self.sampler = sampler

    def law(
        self, name: tuple[Any, ...], rows: Rows, side: int, face: dict[int, float]
    ) -> Calibration:
        """Of a :class:`Rule`, whose centre and allowances are in ``tuning``.

        The worst case has the partial autocorrelations of ``face``.
        """
        key = ("t rule", name, side, tuple(face.items()))
        return self.get(key, Calibration, lambda: self._calibrate(rows, side, face))

    def _errors(self, rng: np.random.Generator, count: int) -> Array:
        return checked_draws(self.sampler(rng, (count, len(self.basis))), (count, len(self.basis)))

    def _batches(self, rng: np.random.Generator, draws: int) -> Iterator[Array]:
        at_once = max(_NUMBERS_AT_ONCE // len(self.basis), 10)
        for first in range(0, draws, at_once):
            yield self._errors(rng, min(at_once, draws - first))
            tick()

    def search(
        self, rows: Rows, face: dict[int, float], stage: int = _SEARCH_STREAM
    ) -> WorstCaseSearch:
        """A search for the worst case, on the random numbers of ``stage``."""
        rng = self.stream(stage)
        # The errors come in the sampler's own units.
        sample = self._errors(rng, _TYPICAL_DRAWS)
        typical = rng.normal(size=sample.shape) * np.median(np.abs(sample)) / special.ndtri(0.75)

        @lru_cache(_KEPT_AR_VECTORS)
        def at(pacf: tuple[float, ...]) -> AtAR:
            held = np.array(
                [face.get(lag, coefficient_at) for lag, coefficient_at in enumerate(pacf)]
            )
            return AtAR(self.basis, pacf_to_ar(held), rows, typical)

        return WorstCaseSearch(at, partial(self._batches, rng), (len(self.basis), self.lags), rng)

    def _calibrate(self, rows: Rows, side: int, face: dict[int, float]) -> Calibration:
        search = self.search(rows, face)
        tested = rows(np.ones((self.basis.shape[1], 1)), np.zeros(self.lags))
        is_coefficient = len(tested) == 1 and not tested[:, -self.lags :].any()
        rule = search.tune(Rule(side, is_coefficient and self.lags > 1))
        finalists = search.finalists(rule)
        parts = []
        draws = min(_FINAL_DRAWS * self.draws, max(_MOST_DRAWS, self.draws))
        for errors in self._batches(self.stream(_FINAL_STREAM), draws):
            simulated = [at.scores(at.products(errors), position) for at, position in finalists]
            parts.append(rule.statistics(Scores.joined(simulated)))
        statistics = np.hstack(parts)
        later = min(self.lags, _LAGS_WITH_MARGIN) - 1
        steps = _margin_steps(tested, later, is_on_face=bool(face), lags=self.lags)
        margin = _MARGIN * steps * max(cuts(statistics).max(), _LEAST_CUT)
        for_roots = rule.for_roots + np.dot(_MARGIN_OF_ALLOWANCE, [later > 0, later])
        return worst_law(
            statistics.T + margin, np.array(Tuning(rule.centre, for_roots, rule.for_zero))
        )


def _margin_steps(tested: Array, later: int, *, is_on_face: bool, lags: int) -> float:
    """One for each later lag, and more where the search is harder or a miss costs more."""
    on_basis = tested[:, :-lags]
    on_lags = tested[:, -lags:]
    if not later:
        return 0 if is_on_face else 0.5
    # Each regressor beyond a constant and one more is a further dimension to climb in.
    steps = later + 1.5 * min(max(on_basis.shape[1] - 2, 0), _REGRESSORS_WITH_MARGIN)
    if len(tested) > 1:
        return steps + later  # the law of F is tighter than that of t
    if is_on_face or on_basis.any():
        return steps
    # AR coefficients have peaks beside -1 too, which weigh less in their sum.
    return steps + (later + 2 if np.ptp(on_lags) else 1)
