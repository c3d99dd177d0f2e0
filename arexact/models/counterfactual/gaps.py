"""The two tests of later rows against what would have followed.

Each answers for a *gap*: a weighted mean, over some later rows, of the response less its
counterfactual.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from arexact._validation import warn
from arexact.fitting.fit import Fit
from arexact.fitting.predicting import Predicted, check_seasons, period_weights, predictions
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.calibration.calibrator import Stream
from arexact.inference.calibration.law import details_of
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.forecasts import posterior_moments
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.largest_score import LargestScore
from arexact.inference.permutation import MAX_TREATED, Permutation, groups_of
from arexact.inference.scores import Scores, band_cut, joint_pvalue, rejected_ranks
from arexact.kernel.intervals import scaled
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.counterfactual.study import Study
from arexact.regression.controls.equation import ControlEquation
from arexact.regression.target import FutureErrors, Target

# Single dates, and windows from the first date on, come by the dozen. They borrow their tuning from
# the nearest of those whose lengths are powers of this.
_TUNED_EVERY = 4
# An end of a band beyond this many standard deviations is infinite.
_FAR = 1e4


class Gap(NamedTuple):
    """The later rows from ``first`` to before ``stop``, and their shares, which sum to one."""

    first: int
    stop: int
    shares: tuple[float, ...]

    @classmethod
    def over(cls, first: int, stop: int, weights: Array | None = None) -> "Gap":
        weights = np.ones(stop - first) if weights is None else weights
        return cls(first, stop, tuple((weights / weights.sum()).tolist()))

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)


class GapTest(ABC):
    """What both methods need: the later rows, and the grid engine's target for each gap."""

    def __init__(self, fit: Fit, study: Study) -> None:
        self.fit = fit
        self.study = study
        self.procedures = calibrated_procedures(fit)
        self.equation = self.procedures.equation
        series = study.series
        later = slice(study.n_earlier, len(series.endog))
        regressors = fit.data.terms.matrix(series.exog, series.times)
        inputs = check_seasons(
            fit.data, Predicted(regressors, series.times, study.n_earlier, later)
        )
        self.plug_in = predictions(fit, inputs).means[later]
        self.exposure = series.exposure_or_ones[later]
        outcome = fit.parameters.outcome
        # Counts have no response outside the fit. Their gap is the error of the prediction alone.
        self.response = self.plug_in if outcome.is_rate else series.endog[later]
        self.horizons = study.later_times - series.times[study.n_earlier - 1]
        self._regressors = regressors[later] @ self.equation.design.to_user
        self._period_weights = np.zeros(0)
        if fit.data.sample.dates.is_weighted:
            weights = (
                outcome.precision(self.plug_in, self.exposure) / fit.data.sample.dates.weight_unit
            )
            weights *= 1 if series.weights is None else series.weights[later]
            self._period_weights = period_weights(weights, self.horizons)

    def target(self, gap: Gap) -> Target:
        horizons = self.horizons[gap.rows].tolist()
        weights = tuple(self._period_weights[: horizons[-1]].tolist())
        future = FutureErrors(tuple(horizons), gap.shares, weights=weights)
        return Target((gap.shares @ self._regressors[gap.rows])[None], (future,))

    @cached_property
    def by_date(self) -> tuple[Array, Array]:
        """The counterfactual response on each later date, and the variance of its error."""
        gaps = [Gap.over(row, row + 1) for row in range(len(self.response))]
        estimates, variances = np.array([self.moments(gap) for gap in gaps]).T
        return self.response - estimates, variances

    @abstractmethod
    def moments(self, gap: Gap) -> tuple[float, float]:
        """The gap's estimate, and the variance of its error."""

    @abstractmethod
    def conf_set(self, gap: Gap, alpha: float, side: int = 0) -> ConfidenceSet:
        """The values of the gap that are not rejected. Only a permutation takes a side."""

    @abstractmethod
    def pvalue(self, gap: Gap, value: float, side: int = 0) -> float:
        """The p-value of one value of the gap."""

    @abstractmethod
    def band(self, gaps: Sequence[Gap], alpha: float) -> Callable[[Gap], ConfidenceSet]:
        """What gives each gap's part of a band that holds for all of these at once."""

    @abstractmethod
    def joint_pvalue(self, gaps: Sequence[Gap]) -> float:
        """The p-value of zero in all these gaps."""

    @property
    @abstractmethod
    def control_weights(self) -> Array:
        """The weight of each control in the counterfactual. The weights sum to one."""


class ByShortestSet(GapTest):
    """``method="shortest"``: a gap is the observed value less a target of the grid engine."""

    @cached_property
    def _modelled(self) -> Array:
        """The later responses as the equation has them, which is less the controls' mean."""
        return np.asarray(self.response - self.equation.baseline(self.study.later_times))

    def test_of(self, gap: Gap) -> ShortestTest:
        """The test of the gap's counterfactual."""
        calibrator = self.procedures.calibrator
        if (gap.first, gap.stop) == (0, self.study.stop):
            return ShortestTest(calibrator, self.target(gap))
        lender = gap
        power = int(
            min(
                round(np.emath.logn(_TUNED_EVERY, gap.stop)),
                np.emath.logn(_TUNED_EVERY, len(self.response)) + 1e-9,
            )
        )
        if len(gap.shares) == 1:
            lender = Gap.over(_TUNED_EVERY**power - 1, _TUNED_EVERY**power)
        elif gap.first == 0:
            lender = Gap.over(0, _TUNED_EVERY**power)
        tuned = ShortestTest(calibrator, self.target(lender), is_light=True)
        return (
            tuned
            if lender == gap
            else ShortestTest(calibrator, self.target(gap), is_light=True, lender=tuned)
        )

    def moments(self, gap: Gap) -> tuple[float, float]:
        predicted, variance = posterior_moments(self.equation.fits, self.target(gap))
        if self.study.n_controls:
            return float(gap.shares @ self._modelled[gap.rows] - predicted), variance
        return float(gap.shares @ (self.response - self.plug_in)[gap.rows]), variance

    def conf_set(self, gap: Gap, alpha: float, side: int = 0) -> ConfidenceSet:
        test = self.test_of(gap)
        details = details_of(test.least_pvalue(), self.fit.seed, self.fit.draws, alpha)
        (predicted,) = test.intervals(self.equation.fits, alpha)
        pieces = scaled(predicted, -1, float(gap.shares @ self._modelled[gap.rows]))
        return ConfidenceSet(tuple(pieces), alpha, "conservative", "shortest set", details=details)

    def pvalue(self, gap: Gap, value: float, side: int = 0) -> float:
        test = self.test_of(gap)
        fits = self.equation.fits
        first = np.zeros(1, dtype=int)
        counterfactual = np.array([[gap.shares @ self._modelled[gap.rows] - value]])
        return float(
            test.pvalues(fits, first, fits.centred(test.target.rows, counterfactual, first))[0]
        )

    def largest_score(self, gaps: Sequence[Gap]) -> LargestScore:
        """The joint law of the gaps' scores, for a model without controls."""
        weights = (
            self._period_weights[self.horizons - 1]
            if self._period_weights.size
            else np.ones(len(self.horizons))
        )
        return LargestScore(
            self.procedures.calibrator, list(map(self.target, gaps)), self.horizons, weights
        )

    def _scores(self, law: LargestScore, gaps: Sequence[Gap], values: Array) -> Array:
        observed = np.array([gap.shares @ self._modelled[gap.rows] for gap in gaps])
        return np.asarray(law.scores(self.equation.fits, (observed - values)[:, None])[:, 0])

    def scores_at(self, gaps: Sequence[Gap], values: Array) -> Array:
        """The size of each gap's score, if these were their values."""
        return np.abs(self._scores(self.largest_score(gaps), gaps, values))

    def band(self, gaps: Sequence[Gap], alpha: float) -> Callable[[Gap], ConfidenceSet]:
        if self.study.n_controls:
            return lambda gap: self.conf_set(gap, alpha / len(gaps))
        cut = self.largest_score(gaps).cut(alpha)

        def part(gap: Gap) -> ConfidenceSet:
            law = self.largest_score([gap])
            centre, variance = self.moments(gap)
            far = _FAR * np.sqrt(variance)

            def margin(value: float, side: int) -> float:
                return float(self._scores(law, [gap], np.array([value]))[0]) + side * cut

            ends = [
                optimize.brentq(margin, centre - far, centre + far, (side,), xtol=far * 1e-13)
                if side * margin(centre + side * far, side) < 0
                else side * np.inf
                for side in (-1, 1)
            ]
            return ConfidenceSet(((ends[0], ends[1]),), alpha, "conservative", "largest score")

        return part

    def joint_pvalue(self, gaps: Sequence[Gap]) -> float:
        if self.study.n_controls:
            return min(len(gaps) * min(self.pvalue(gap, 0.0) for gap in gaps), 1.0)
        return self.largest_score(gaps).pvalue(
            float(self.scores_at(gaps, np.zeros(len(gaps))).max())
        )

    @property
    def control_weights(self) -> Array:
        return (
            self.equation.control_weights
            if isinstance(self.equation, ControlEquation)
            else np.zeros(0)
        )


class ByPermutation(GapTest):
    """``method="permutation"``: the treated units' gap is ranked among those of the others."""

    def __init__(self, fit: Fit, study: Study) -> None:
        super().__init__(fit, study)
        if study.series.controls is None:
            raise ValueError('method="permutation" needs controls. Use method="shortest".')
        n_treated = study.treated.shape[1]
        if n_treated > MAX_TREATED:
            raise ValueError(
                f'method="permutation" takes at most {MAX_TREATED} treated units, not {n_treated}. '
                'Use method="shortest".'
            )
        self.permutation = self._among(np.hstack([study.treated, study.series.controls]), n_treated)
        self._scores: dict[Gap, Scores] = {}

    def _among(self, units: Array, n_treated: int) -> Permutation:
        assert isinstance(self.equation, ControlEquation)
        rng = self.procedures.calibrator.stream(Stream.POINTS)
        groups = groups_of(units.shape[1], range(n_treated), rng)
        return Permutation(self.equation.regression.inner, units, self.horizons, groups)

    def scores_of(self, gap: Gap) -> Scores:
        if gap not in self._scores:
            self._scores[gap] = self.permutation.scores(self.target(gap))
        return self._scores[gap]

    def moments(self, gap: Gap) -> tuple[float, float]:
        scores = self.scores_of(gap)
        return scores.estimate, float(scores.variances[0, 0])

    def conf_set(self, gap: Gap, alpha: float, side: int = 0) -> ConfidenceSet:
        n_groups = len(self.permutation.groups)
        if not rejected_ranks(alpha, n_groups):
            warn(
                f'With {self.study.n_controls} controls, the least p-value of method="permutation" '
                f"is 1/{n_groups}, so nothing is rejected at level {alpha:g}. Use "
                'method="shortest".'
            )
        return self.scores_of(gap).conf_set(alpha, side)

    def pvalue(self, gap: Gap, value: float, side: int = 0) -> float:
        return self.scores_of(gap).pvalue(value, side)

    def band(self, gaps: Sequence[Gap], alpha: float) -> Callable[[Gap], ConfidenceSet]:
        cut = band_cut(list(map(self.scores_of, gaps)), alpha)
        return lambda gap: self.scores_of(gap).conf_set(alpha, 0, cut)

    def joint_pvalue(self, gaps: Sequence[Gap]) -> float:
        return joint_pvalue(list(map(self.scores_of, gaps)))

    @property
    def control_weights(self) -> Array:
        return self.permutation.control_weights[self.study.treated.shape[1] :]

    def of_each_control(self, gap: Gap, alpha: float) -> Iterator[Answer]:
        """Each control's gap, among the controls alone."""
        assert self.study.series.controls is not None
        among_controls = self._among(self.study.series.controls, 1)
        target = self.target(gap)
        for unit in steps(range(self.study.n_controls)):
            scores = among_controls.scores(target, unit)
            conf_set = ConfidenceSet(tuple(scores.intervals(alpha)), alpha, "conservative")
            yield Answer(scores.estimate, conf_set, scores.pvalue(0.0))
