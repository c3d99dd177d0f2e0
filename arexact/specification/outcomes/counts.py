r"""Counts, as the Gaussian regression of a Poisson GLM's last step.

With :math:`\mu` the fitted means of :math:`y` and :math:`E` the exposures, the working response

.. math:: z = \log(\mu / E) + y / \mu - 1

has the mean :math:`X b` and a sampling variance proportional to :math:`1 / \mu`. Zeros need no
patch. The weights depend on :math:`y`, so the guarantee is asymptotic.

That is a linearisation about :math:`\mu`, so :math:`\mu` must follow the level of the data. Under
drift it is moved to the fitted mean plus the smoothed walks, and the fit is repeated.

References
----------
[McCullaghNelder1989]_, section 2.5.
"""

from dataclasses import replace

import numpy as np

from arexact.data.degeneracy import check_regressors
from arexact.data.sample import Sample
from arexact.kernel.linalg import Array, span
from arexact.regression.design import unit_columns
from arexact.regression.poisson import poisson_means, separated_rows
from arexact.specification.outcomes.logged import Logged
from arexact.specification.outcomes.outcome import Level
from arexact.specification.schedule import Schedule
from arexact.specification.terms.builder import Terms

# The linearisation is moved by at most the first of these in the logarithm, until it is within the
# second of the level. Its error is then half the square of that.
_LARGEST_MOVE = 1.0
_NEAR_LEVEL = 0.05
_MOST_ROUNDS = 12
# A walk that stays this near its own mean leaves the regression's linearisation good to 1%.
_SMALL_WALK = 0.15
# A zero whose fitted count is below both of these, the second as a share of the largest, says
# nothing, and would only make the dispersion look small.
_NEGLIGIBLE_COUNT = 0.01
_NEGLIGIBLE_SHARE = 1e-4


class Counts(Logged, key="poisson", family=True):
    """``family="poisson"``. The response is the logarithm of a rate, and predictions are counts."""

    approximation = (
        "Asymptotic: the weights come from the fitted counts. The intervals allow for "
        "overdispersion and any persistence. Coefficients are logarithms of rate ratios."
    )
    is_rate = True
    default_drift = "level"
    label = ", Poisson"
    effect_name = "log rate ratio"

    def linearised(self, sample: Sample, terms: Terms, level: Level | None = None) -> Sample:
        means = _fitted_counts(sample, terms)
        if means is None:
            return sample
        working = _working_sample(sample, means)
        if level is None:
            return working
        for number in range(_MOST_ROUNDS):
            mean, walk = level(working)
            if not number and np.abs(sample.dates.within_units(walk[:, None])).max() < _SMALL_WALK:
                break
            moves = mean + walk - np.log(means / sample.exposure_or_ones)
            if np.abs(moves).max() < _NEAR_LEVEL:
                break
            means = means * np.exp(moves.clip(-_LARGEST_MOVE, _LARGEST_MOVE))
            working = _working_sample(sample, means)
        return working

    def uninformative(self, sample: Sample, terms: Terms) -> Array:
        if terms.has_time_effects:
            # A date without any event has an infinite time effect, and says nothing of the rest.
            is_empty = np.bincount(sample.times, sample.endog)[sample.times] == 0
            if is_empty.any() and not is_empty.all():
                return np.asarray(is_empty)
        means = _fitted_counts(sample, terms)
        if means is None:
            return super().uninformative(sample, terms)
        largest = np.maximum.reduceat(means, sample.dates.firsts)[sample.dates.units]
        least = np.minimum(_NEGLIGIBLE_COUNT, _NEGLIGIBLE_SHARE * largest)
        is_negligible = (sample.endog == 0) & (means < least)
        is_negligible[sample.dates.stops - 1] = False  # forecasts go on from the last row
        return np.asarray(is_negligible)

    def units_name(self, name: str) -> str:
        return name

    def observed_units(self, values: Array) -> Array:
        return values

    def predicted_data(self, source: Sample, fitted: Sample) -> Array:
        if len(source.endog) == len(fitted.endog):
            return source.endog
        return np.asarray(source.endog[np.isin(source.times, fitted.times)])

    def precision(self, means: Array, exposure: Array) -> Array:
        return np.asarray(exposure * np.exp(means))

    def pooled(self, baseline: Array | float, deviations: Array, spread: float) -> Array:
        """A count's square root is nearly normal, with half the response's relative error."""
        return np.asarray(baseline * np.maximum(1 + deviations / 2, 0) ** 2)

    def deviation(self, baseline: float, pooled: float, spread: float) -> float:
        return float(2 * (np.sqrt(pooled / baseline) - 1))

    def predicted(self, means: Array, variances: Array, exposure: Array) -> tuple[Array, Array]:
        counts = exposure * np.exp(means)
        return counts, variances * counts**2

    def predicted_ends(self, means: Array, ends: Array, exposure: Array) -> Array:
        low, high = exposure * np.exp(means) * self.pooled(1, ends.T - means, 0)
        return np.column_stack([np.floor(low), np.ceil(high)])


def _weights(counts: Sample) -> Array:
    return np.ones(len(counts.endog)) if counts.weights is None else counts.weights


def _working_sample(counts: Sample, means: Array) -> Sample:
    response = np.log(means / counts.exposure_or_ones) + counts.endog / means - 1
    return replace(counts, endog=response, weights=means * _weights(counts))


def _fitted_counts(counts: Sample, terms: Terms) -> Array | None:
    """The fitted counts of a Poisson regression; None with too few rows for a model."""
    dates = counts.dates
    regressors = terms.matrix(counts.exog, counts.times, counts.unit_codes)
    _check_counts(counts, terms)
    if len(counts.endog) <= regressors.shape[1] + len(dates.firsts):
        return None
    check_regressors(regressors, terms.names)
    if not (regressors.size or dates.is_panel):
        raise ValueError('family="poisson" needs a regressor, such as the constant.')
    columns = unit_columns(regressors)
    basis = span(dates.within_units(columns) if dates.is_panel else columns)
    if (rows := separated_rows(counts.endog, basis, dates)).size:
        raise ValueError(
            f"{counts.endog_name!r} is zero in all the rows that some regressor picks out, such "
            f"as {counts.label(int(rows[0]))}, so its rate ratio is zero and has no "
            "logarithm. Leave that regressor out, or add up the counts over longer periods."
        )
    means = poisson_means(counts.endog, basis, dates, counts.exposure_or_ones, _weights(counts))
    if means is None:
        raise ValueError(
            f"The Poisson fit of {counts.endog_name!r} does not converge. Check its largest count, "
            f"{counts.endog.max():,.0f} at {counts.label(int(counts.endog.argmax()))}."
        )
    return means


def _check_counts(counts: Sample, terms: Terms) -> None:
    name = counts.endog_name
    if (counts.endog < 0).any():
        row = int(np.argmax(counts.endog < 0))
        raise ValueError(
            f"Counts cannot be negative, but {name!r} is {counts.endog[row]:g} at "
            f"{counts.label(row)}."
        )
    if not counts.endog.any():
        raise ValueError(f"{name!r} is zero in every row, so there is no rate to model.")
    # How many interventions each row comes after, in the units that have one.
    stage = np.zeros(len(counts.endog), dtype=int)
    for starts in terms.schedule.starts:
        stage += Schedule((starts,)).is_treated(counts)
    in_treated_unit = np.bincount(counts.dates.units, stage)[counts.dates.units] > 0
    for number in np.unique(stage[in_treated_unit]).tolist():
        if not counts.endog[in_treated_unit & (stage == number)].any():
            date = counts.timeline.label_at(min(terms.schedule.starts[max(number - 1, 0)]))
            raise ValueError(
                f"{name!r} has no events {'after' if number else 'before'} the intervention at "
                f"{date}, so the rate ratio is {'zero' if number else 'infinite'} and has no set."
            )
