r"""The worst-case laws of ordinary t and F statistics in a dynamic regression.

In :math:`\lambda(B) y = X b + \sigma \epsilon`, the law of a least-squares t or F statistic at the
true value depends on :math:`\lambda`, :math:`b / \sigma` and the start over :math:`\sigma`. Without
explosive roots it stays within narrow limits, and its worst case belongs to the design. That is
found by successive halving, with local moves, over the closed box of partial autocorrelations.

References
----------
[KivietDufour1997]_, equations (13) to (18), for the dependence on the nuisance parameters.
[Dufour2006]_, for the largest Monte Carlo p-value over nuisance parameters.
"""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from arexact.inference.calibrated.calibration import Calibration, Calibrations
from arexact.inference.calibrated.worst_case import worst_law, worst_points
from arexact.kernel.distributions.montecarlo import Sampler, checked_draws
from arexact.kernel.linalg import TINY, Array, norms, qr_r, transpose
from arexact.kernel.progress import tick
from arexact.processes.ar.lagpoly import pacf_to_ar

# A finalist gets this many times the fit's draws, since the tails of t decide a set's ends.
_FINAL_DRAWS, _MOST_DRAWS = 6, 200_000
# Points and draws of the survey; then, in each round, the worst points kept and their draws.
_SURVEY_POINTS, _SURVEY_POINTS_PER_LAG, _SURVEY_DRAWS = 60, 30, 120
_ROUNDS, _FINALISTS = ((12, 400), (6, 800)), 6
# Powers of ten over which b / sigma and start / sigma range. Past them the law is the classical
# one.
_COEFFICIENT_POWERS, _START_POWERS = (-1.0, 2.0), (-0.5, 2.5)
# Distances of a partial autocorrelation from 1 or -1, times the rows.
_EDGE_DISTANCES = np.array([0, 0, 0, 1, 3, 8])
# Fine beside the distances from a unit root at which the law changes.
_PACF_STEP = 1e-3
# Series in one batch hold about this many numbers, which stay in the cache.
_NUMBERS_AT_ONCE = 150_000


class Nuisance(NamedTuple):
    """Points as columns: partial autocorrelations, ``b`` in the design's basis, and the start."""

    pacf: Array
    coefficients: Array
    start: Array

    def take(self, points: Any) -> "Nuisance":
        return Nuisance(*(part[:, points] for part in self))


# The true b and lambda of a batch -> the rows that are tested, (rows, k + p, series or 1).
Rows = Callable[[Array, Array], Array]


def simulated_scores(basis: Array, at: Nuisance, errors: Array, rows: Rows) -> Array:
    """For errors (rows, series): independent t-like statistics, whose mean square is F."""
    (size, width), lags, ar = basis.shape, len(at.pacf), pacf_to_ar(at.pacf.T).T
    series = np.vstack([at.start, basis @ at.coefficients + errors])
    backwards = ar[::-1].copy()
    for time in range(size):
        series[time + lags] += np.einsum("ls,ls->s", backwards, series[time : time + lags])
    # The estimates less the truth are those of the errors. Gram-Schmidt, unlike cross-products,
    # keeps its digits under several unit roots.
    columns = np.stack([*(series[lags - lag : -lag] for lag in range(1, lags + 1)), errors])
    explained = basis.T @ columns
    columns -= basis @ explained
    tested = rows(at.coefficients, ar) + np.zeros(errors.shape[1])
    on_basis = tested[:, :width]
    loads = tested[:, width:] - np.einsum("qks,lks->qls", on_basis, explained[:lags])
    departures = np.einsum("qks,ks->qs", on_basis, explained[lags])
    for lag in range(lags):
        length = np.maximum(np.sqrt(np.einsum("ts,ts->s", columns[lag], columns[lag])), TINY**0.25)
        columns[lag] /= length
        loads[:, lag] /= length
        for later in range(lag + 1, lags + 1):
            overlap = np.einsum("ts,ts->s", columns[lag], columns[later])
            columns[later] -= overlap * columns[lag]
            if later < lags:
                loads[:, later] -= overlap * loads[:, lag]
        departures += loads[:, lag] * overlap
    sigma = np.sqrt(np.einsum("ts,ts->s", columns[lags], columns[lags]) / (size - width - lags))
    cov_sqrt = np.concatenate([on_basis, loads], axis=1)
    if len(tested) == 1:
        return np.asarray(departures / (sigma * np.maximum(norms(cov_sqrt, axis=1), TINY)))
    lower = transpose(qr_r(cov_sqrt.transpose(2, 1, 0)))
    lower += TINY**0.25 * np.eye(len(tested))
    return np.asarray(np.linalg.solve(lower, departures.T[:, :, None])[:, :, 0].T / sigma)


class TLaws(Calibrations):
    """The worst-case laws of one design and one distribution of the errors."""

    def __init__(self, basis: Array, lags: int, sampler: Sampler, seed: int, draws: int) -> None:
        super().__init__(b"", seed, draws)
        self.basis, self.lags, self.sampler = basis, lags, sampler

    def law(
        self,
        name: tuple[Any, ...],
        rows: Rows,
        side: int,
        face: dict[int, float],
        most: float = 1.0,
    ) -> Calibration:
        """Of ``side * t``, or of F; a two-sided t is measured from the centre in ``tuning``.

        The worst case has the partial autocorrelations of ``face``, and persistence up to ``most``.
        """
        key = ("t", name, side, tuple(face.items())) + ((most,) if most < 1 else ())
        if key not in self.used:
            # A user's function has no name to go by, so it is known by what it draws.
            sample = self._errors(self.stream(0), 2)
            self.design = hashlib.sha256(
                self.basis.tobytes() + sample.tobytes() + bytes([self.lags])
            ).digest()
        return self.get(key, lambda: self._calibrate(rows, side, face, most))

    def _errors(self, rng: np.random.Generator, count: int) -> Array:
        return checked_draws(
            self.sampler(rng, (count, len(self.basis))), (count, len(self.basis))
        ).T

    def _scores(self, points: Nuisance, rows: Rows, draws: int, stage: int) -> Array:
        """(restrictions, draws, points), on common draws."""
        rng, count, parts = self.stream(stage), points.pacf.shape[1], []
        at_once = max(max(_NUMBERS_AT_ONCE // len(self.basis), 500) // count, 1)
        for first in range(0, draws, at_once):
            errors = self._errors(rng, min(at_once, draws - first))
            at = points.take(np.tile(np.arange(count), errors.shape[1]))
            parts.append(simulated_scores(self.basis, at, np.repeat(errors, count, axis=1), rows))
            tick()
        return np.hstack(parts).reshape(len(parts[0]), draws, count)

    def _survey(self, rng: np.random.Generator, scale: float) -> Nuisance:
        """Many points have b and the start at zero, where the law is least classical."""
        (size, width), lags = self.basis.shape, self.lags
        count = _SURVEY_POINTS + _SURVEY_POINTS_PER_LAG * min(lags, 8)
        shape = lags, count
        edges = (1 - rng.choice(_EDGE_DISTANCES, shape) / max(size, 9)) * rng.choice([-1, 1], shape)
        pacf = np.where(
            rng.random(shape) < rng.choice([0, 0.4, 1], count), edges, rng.uniform(-0.9, 0.9, shape)
        )
        pacf[0] = np.where(rng.random(count) < 0.5, np.abs(edges[0]), pacf[0])
        # Most worst cases have several roots on the circle, above all at 1.
        corners, orders = np.arange(count) % 3 == 0, np.arange(lags)[:, None]
        ones = rng.integers(1, lags + 1, count)
        at_one = np.where(orders < ones, (-1.0) ** orders, pacf)
        pacf[:, corners] = np.where(rng.random(count) < 0.7, at_one, np.sign(edges))[:, corners]
        pacf[:, :lags] = np.triu(np.ones((lags, lags))) * (-1.0) ** np.arange(lags)[:, None]

        def scattered(rows: int, powers: tuple[float, float], share: float) -> Array:
            used = (rng.random((rows, count)) < rng.choice([0.3, 1], count)) & (
                rng.random(count) < share
            )
            used[:, :lags] = False
            return np.asarray(
                scale * used * rng.normal(size=(rows, count)) * 10 ** rng.uniform(*powers, count)
            )

        return Nuisance(
            pacf, scattered(width, _COEFFICIENT_POWERS, 0.55), scattered(lags, _START_POWERS, 0.5)
        )

    def _neighbours(self, points: Nuisance, rng: np.random.Generator, scale: float) -> Nuisance:
        """The points, and for each one that has about half its coordinates moved."""

        def moves(part: Array, spread: Any) -> Array:
            return np.asarray(spread * rng.normal(size=part.shape) * (rng.random(part.shape) < 0.5))

        pacf = np.sin(np.arcsin(points.pacf) + moves(points.pacf, 2 / np.sqrt(len(self.basis))))
        others = (part + moves(part, (np.abs(part) + scale) / 2) for part in points[1:])
        return Nuisance(*map(np.hstack, zip(points, (pacf, *others))))

    def _calibrate(self, rows: Rows, side: int, face: dict[int, float], most: float) -> Calibration:
        rng, centre = self.stream(1), 0.0
        # The errors come in the sampler's own units.
        scale = float(np.median(np.abs(self._errors(rng, 20))) / special.ndtri(0.75))

        def scores(points: Nuisance, draws: int, stage: int) -> Array:
            points.pacf[list(face)] = np.array(list(face.values()))[:, None]
            _limit_persistence(points.pacf, most)
            return self._scores(points, rows, draws, stage)

        points = self._survey(rng, scale)
        found = scores(points, _SURVEY_DRAWS, 2)
        for stage, (kept, draws) in enumerate(_ROUNDS, 3):
            points = self._neighbours(points.take(_worst(found, side, kept)), rng, scale)
            found = scores(points, draws, stage)
        if len(found) == 1 and not side:
            centre = _centre(found)
        points = points.take(_worst(found, side, _FINALISTS))
        found = scores(points, min(_FINAL_DRAWS * self.draws, max(_MOST_DRAWS, self.draws)), 9)
        return worst_law(statistic(found, side, centre), np.array([centre]))


def _limit_persistence(pacf: Array, most: float) -> None:
    """Lower partial autocorrelations, in place, until persistence is just within a bound."""
    while (over := 1 - np.prod(1 - pacf, axis=0) > most).any():
        # A root at 1 comes from the largest alone, and the others keep their places.
        pacf[pacf.argmax(axis=0)[over], over] -= _PACF_STEP


def statistic(scores: Array, side: int, centre: float) -> Array:
    """What rejects when large."""
    if len(scores) > 1:
        return np.asarray((scores**2).mean(axis=0))
    return np.asarray(side * scores[0] if side else np.abs(scores[0] - centre))


def _worst(scores: Array, side: int, count: int) -> list[int]:
    """For a two-sided t statistic, the worst points of both tails together, and of each."""
    if side or len(scores) > 1:
        return worst_points(statistic(scores, side, 0.0), count)
    forms = np.abs(scores[0] - _centre(scores)), scores[0], -scores[0]
    shares = count - 2 * (count // 4), count // 4, count // 4
    return list(
        dict.fromkeys(
            point for form, share in zip(forms, shares) for point in worst_points(form, share)
        )
    )


def _centre(scores: Array) -> float:
    """The value from which the worst point's t statistic strays least."""
    centres = np.linspace(-3, 3, 61)
    return float(
        centres[
            np.argmin([np.quantile(np.abs(scores[0] - c), 0.95, axis=0).max() for c in centres])
        ]
    )
