r"""Counts, as the Gaussian regression of a Poisson GLM's last step.

With :math:`\mu` the fitted means of :math:`y` and :math:`E` the exposures, the working response

.. math:: z = \log(\mu / E) + y / \mu - 1

has the mean :math:`X b` and a sampling variance proportional to :math:`1 / \mu`. Zeros need no
patch. The weights depend on :math:`y`, so the guarantee is asymptotic.

References
----------
[McCullaghNelder1989]_, section 2.5.
"""

from dataclasses import replace

import numpy as np
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from arexact._validation import check_design_size
from arexact.base.input.degeneracy import check_regressors
from arexact.base.input.sample import Sample
from arexact.base.outcomes.logged import Logged
from arexact.base.terms.builder import Terms
from arexact.base.terms.intervention import first_treated
from arexact.kernel.linalg import Array, span
from arexact.regression.design import unit_columns

# A fitted count below this is on its way to zero: some coefficient is infinite.
_VANISHING = 1e-7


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

    def linearised(self, sample: Sample, terms: Terms) -> Sample:
        return _working_sample(sample, terms)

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

    def pooled(self, baseline: float, deviations: Array, spread: float) -> Array:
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


def _working_sample(counts: Sample, terms: Terms) -> Sample:
    regressors = terms.matrix(counts.exog, counts.times, counts.unit_codes)
    _check_counts(counts, terms)
    if len(counts.endog) <= regressors.shape[1] + len(counts.dates.firsts):
        return counts  # too few rows, which the model reports
    check_regressors(regressors, terms.names)
    columns = regressors
    if counts.dates.is_panel:
        check_design_size(len(columns), columns.shape[1] + len(counts.dates.firsts))
        columns = np.hstack([columns, np.eye(len(counts.dates.firsts))[counts.dates.units]])
    if not columns.size:
        raise ValueError('family="poisson" needs a regressor, such as the constant.')
    exposure = np.ones(len(columns)) if counts.exposure is None else counts.exposure
    weights = np.ones(len(columns)) if counts.weights is None else counts.weights
    basis = span(unit_columns(columns))
    model = GLM(
        counts.endog, basis, Poisson(), exposure=exposure, var_weights=weights / weights.mean()
    )
    means = np.asarray(model.fit(tol=1e-11).mu)
    if means.min() < _VANISHING:
        raise ValueError(
            f"{counts.endog_name!r} is zero in all the rows that some regressor picks out, such "
            f"as {counts.label(int(means.argmin()))}, so its rate ratio is zero and has no "
            "logarithm. Leave that regressor out, or add up the counts over longer periods."
        )
    response = np.log(means / exposure) + counts.endog / means - 1
    return replace(counts, endog=response, weights=means * weights)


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
    stage = sum(counts.times >= first_treated(counts, (starts,)) for starts in terms.starts)
    stage = stage + np.zeros(len(counts.endog), dtype=int)
    in_treated_unit = np.bincount(counts.dates.units, stage)[counts.dates.units] > 0
    for number in np.unique(stage[in_treated_unit]).tolist():
        if not counts.endog[in_treated_unit & (stage == number)].any():
            date = counts.timeline.label_at(min(terms.starts[max(number - 1, 0)]))
            raise ValueError(
                f"{name!r} has no events {'after' if number else 'before'} the intervention at "
                f"{date}, so the rate ratio is {'zero' if number else 'infinite'} and has no set."
            )
