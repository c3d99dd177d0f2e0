r"""Effects in a panel that is too small for ranks, from a model of its errors.

The untreated cells follow :math:`y_{it} = a_i + c_t + x_{it}'b + u_{it}`, with independent units
whose errors share one process. The treated cells are then future values of their units, and the
grid engine gives the set of any sum of them.
"""

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.forecasts import posterior_moments
from arexact.inference.grid.shortest import ShortestTest
from arexact.kernel.intervals import scaled
from arexact.kernel.linalg import Array, span
from arexact.models.counterfactual.panel import Panel
from arexact.processes.dates import Dates
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.process_equation import ProcessEquation
from arexact.regression.target import FutureErrors, Target


class PanelModel:
    """The regression on a panel's untreated cells."""

    def __init__(self, panel: Panel, errors: ProcessChoice, seed: int, draws: int) -> None:
        self.panel = panel
        n_dates, n_units = panel.responses.shape
        is_fitted = panel.is_known & ~panel.is_started
        units, rows = is_fitted.T.nonzero()
        dates = Dates(panel.times[rows], units)
        self._last_times = panel.times[rows[dates.stops - 1]]
        dummies = np.broadcast_to(np.eye(n_dates)[:, None, 1:], (n_dates, n_units, n_dates - 1))
        own = np.einsum("tk,uv->tuvk", panel.own_terms, np.eye(n_units)[:, 1:])
        cells = np.dstack(
            [panel.responses, dummies, panel.covariates, own.reshape(n_dates, n_units, -1)]
        )
        # A panel is fitted in deviations from each unit's mean.
        self._cells = cells - np.nanmean(np.where(is_fitted[:, :, None], cells, np.nan), axis=0)
        fitted = self._cells[rows, units]
        design = Design(span(fitted[:, 1:]))
        self._to_basis = np.linalg.lstsq(fitted[:, 1:], design.basis, None)[0]
        process = errors.on(dates, True)
        if len(fitted) < n_units + design.basis.shape[1] + 2 * process.dimension + 2:
            raise ValueError(
                f"With {n_units} units, the answer must come from a model, and the untreated rows "
                "are too few for one. Add earlier rows, or units."
            )
        self._fits = ProcessEquation(fitted[:, 0], design.basis, process, design).fits
        self._calibrator = Calibrator(self._fits.regression, seed, draws)

    def _target(self, shares: Array) -> tuple[Target, float]:
        """The counterfactual of the shares (slots, dates), and their sum of the responses."""
        panel = self.panel
        slots, rows = shares.nonzero()
        observed, *regressors = shares[slots, rows] @ self._cells[rows, panel.treated[slots]]
        futures = []
        for slot in np.unique(slots).tolist():
            unit = int(panel.treated[slot])
            (own,) = shares[slot].nonzero()
            horizons = tuple((panel.times[own] - self._last_times[unit]).tolist())
            futures.append(FutureErrors(horizons, tuple(shares[slot, own].tolist()), unit))
        return Target(np.array([regressors]) @ self._to_basis, tuple(futures)), float(observed)

    def moments(self, shares: Array) -> tuple[float, float]:
        """The estimate for these shares, and its variance."""
        target, observed = self._target(shares)
        predicted, variance = posterior_moments(self._fits, target)
        return observed - predicted, variance

    def answer(self, shares: Array, alpha: float, null: float) -> Answer:
        """With the p-value of the value ``null``."""
        target, observed = self._target(shares)
        test = ShortestTest(self._calibrator, target, is_light=True)
        (predicted,) = test.intervals(self._fits, alpha)
        conf_set = ConfidenceSet(
            tuple(scaled(predicted, -1, observed)), alpha, "conservative", "shortest set"
        )
        first = np.zeros(1, dtype=int)
        values = self._fits.centred(target.rows, np.array([[observed - null]]), first)
        return Answer(
            self.moments(shares)[0], conf_set, float(test.pvalues(self._fits, first, values)[0])
        )
