r"""The data of a dynamic regression, and the noise from which its series are rebuilt."""

from functools import cached_property, lru_cache

import numpy as np

from arexact.kernel.batching import widen_heap
from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import Array, qr_r, residuals
from arexact.models.arx.conditional.filtered import FilteredNoise, Spectra, lagged_paths, period_for
from arexact.regression.equations import DynamicEquation

# Rows times lags times draws, in one simulation.
MAX_SIMULATED_NUMBERS = 60_000_000
# Hypotheses share the filtered noise at AR vectors that lie this many standard errors apart.
_LATTICE_STEP = 0.5
_ON_LATTICE = 1e-6
# So much of it is kept: 64 MB.
_KEPT_NUMBERS = 8_000_000
# Nearly every AR vector takes the shortest period, and nearly every other one the next.
_KEPT_PERIODS = 2


class Regression:
    """Parameters are the AR vector and then the coefficients on the design's orthonormal basis.

    With normal errors the test ``is_conditional``, and only the noise's residuals are filtered.
    """

    def __init__(self, equation: DynamicEquation, draws: Draws, *, is_conditional: bool) -> None:
        self.lags = equation.lags
        self.basis = equation.design.basis
        self.is_conditional = is_conditional
        self.n_draws = draws.count
        if (numbers := draws.count * draws.size * self.lags) > MAX_SIMULATED_NUMBERS:
            raise ValueError(
                f'With method="t", rows times lags times draws is {numbers:,}; the limit is '
                f"{MAX_SIMULATED_NUMBERS:,}. Fit with fewer draws."
            )
        widen_heap()
        self._draws = draws
        in_noise = draws.count * (self.lags + 1) * (self.lags + 1 + self.basis.shape[1])
        self._kept_noise = lru_cache(_KEPT_NUMBERS // in_noise)(self._filtered_on_lattice)
        self._spectra = lru_cache(_KEPT_PERIODS)(self._spectra_at)
        columns = np.roll(equation.lagged, -1, axis=1)
        upper = qr_r(residuals(self.basis, columns))
        self.df_resid = len(columns) - self.lags - self.basis.shape[1]
        self.deviation = abs(upper[-1, -1]) / np.sqrt(self.df_resid)
        # Everything is in units of that deviation from here on.
        self.start = equation.endog[: self.lags] / self.deviation
        self.explained = self.basis.T @ columns / self.deviation
        # The data's own lags are orthonormal in these combinations. Simulated ones are then well
        # conditioned too, however explosive the roots or far the start.
        self.whitening = upper[:-1, :-1] / self.deviation
        self.mixing = np.linalg.inv(self.whitening)
        ar = self.mixing @ upper[:-1, -1] / self.deviation
        self.estimate = np.append(ar, self.coefficients_at(ar))
        width = self.basis.shape[1]
        self.covariance_root = np.block(
            [
                [self.mixing, np.zeros((self.lags, width))],
                [-self.explained[:, :-1] @ self.mixing, np.eye(width)],
            ]
        )

    def coefficients_at(self, ar: Array) -> Array:
        return np.asarray(self.explained[:, -1] - self.explained[:, :-1] @ ar)

    @cached_property
    def noise_on_basis(self) -> Array:
        return self._draws.map(lambda batch: batch @ self.basis).T.copy()

    @cached_property
    def noise_rss(self) -> Array:
        return self._draws.map(lambda batch: (self._residuals(batch) ** 2).sum(axis=1))

    def _residuals(self, batch: Array) -> Array:
        return residuals(self.basis, batch.T).T

    @cached_property
    def log_deviation(self) -> tuple[float, float]:
        """The median and the spread of the logarithm of the noise's estimated deviation."""
        logs = np.log(self.noise_rss / (self.df_resid + self.lags)) / 2
        return float(np.median(logs)), float(logs.std())

    def mixed_paths(self, ar: Array, forcing: Array) -> Array:
        """The mixed lags (paths, lags, rows) of the series that each row of ``forcing`` drives.

        The first has the data's start, and the others start from zero.
        """
        starts = np.zeros((len(forcing), self.lags))
        starts[0] = self.start[::-1]
        return np.asarray(self.mixing.T @ lagged_paths(ar, forcing, starts))

    def _lattice_steps(self, ar: Array) -> Array:
        return np.asarray(self.whitening @ (ar - self.estimate[: self.lags]) / _LATTICE_STEP)

    def _ar_after(self, steps: Array) -> Array:
        return np.asarray(self.estimate[: self.lags] + self.mixing @ steps * _LATTICE_STEP)

    def on_lattice(self, ar: Array) -> Array:
        """The nearest AR vector at which the filtered noise is kept."""
        return self._ar_after(self._lattice_steps(ar).round())

    def filtered_noise(self, ar: Array) -> FilteredNoise:
        """On the lattice, the noise is filtered once for all coefficients and tested values."""
        steps = self._lattice_steps(ar)
        if np.abs(steps - steps.round()).max() < _ON_LATTICE:
            return self._kept_noise(*steps.round())
        return self._filtered(ar)

    def _filtered_on_lattice(self, *steps: float) -> FilteredNoise:
        return self._filtered(self._ar_after(np.array(steps)))

    def _filtered(self, ar: Array) -> FilteredNoise:
        spectra = self._spectra(period_for(ar, len(self.basis)))
        return FilteredNoise(ar, spectra, self.mixing, self.whitening)

    def _spectra_at(self, period: int) -> Spectra:
        noise = map(self._residuals, self._draws) if self.is_conditional else self._draws
        return Spectra(noise, self.basis, self.lags, period)
