"""What a study can detect, before it has any data.

The test does not depend on the true coefficients. So with a true effect ``e``, each set is ``e``
plus one that pure errors give, and one simulation serves every size of effect.
"""

from typing import Any, NamedTuple

import numpy as np

from arexact.data.time.frequency import dates_from
from arexact.effects.by_terms import quantity
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.calibration.calibrator import Stream
from arexact.inference.method import Options
from arexact.kernel.batching import batches
from arexact.processes.filter import Filter
from arexact.processes.state_space import arma_state_space
from arexact.regression.reml.engines import fits_of

# Each gives two ends, so that a power has a standard error of about 0.008.
_SAMPLES = 1500
# Keywords with a value for each row, of which a study takes its first.
_BY_ROW = ("exog", "weights", "time", "groups")


class Study(NamedTuple):
    """What is to be tested, and the truth that it is tested in."""

    name: Any
    rho: float
    sigma: float
    effect: float | None
    power: float
    alpha: float


def keywords_for(rows: int, keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a model with this many rows, with an ``endog`` that stands in for data."""
    if keywords.get("family", "gaussian") != "gaussian" or keywords.get("contrast"):
        raise ValueError(
            "A plan is for one normal series or panel. For counts, plan their logarithm, whose "
            "sigma is about 1 / sqrt(mean count); for a contrast, plan the series of differences."
        )
    chosen = dict(keywords)
    for role in _BY_ROW:
        if np.ndim(values := keywords.get(role, 0)):
            if len(values) < rows:
                raise ValueError(f"{role} has {len(values)} values, too few for nobs={rows}.")
            chosen[role] = values.iloc[:rows] if hasattr(values, "iloc") else values[:rows]
    if chosen.get("freq") is not None and chosen.get("time") is None:
        chosen["time"] = dates_from(chosen["freq"], rows)
    return chosen | {"endog": np.random.default_rng(0).uniform(size=rows)}


def planned(fit: Fit, study: Study) -> dict[str, float]:
    procedures = calibrated_procedures(fit)
    regression = procedures.equation.regression
    dates = regression.process.dates
    if study.rho == 1 and not regression.process.has_constant:
        raise ValueError("rho=1 needs a constant among the regressors.")
    test = procedures.series_test(quantity(fit, study.name), Options())
    truth = Filter(arma_state_space(np.array([[study.rho]]), np.zeros((0, 1))), dates)
    rng = procedures.calibrator.stream(Stream.PLANNING)
    sets = []
    for part in batches(_SAMPLES, len(dates) // 10):
        shocks = rng.standard_normal((1, len(dates), part.stop - part.start))
        errors = truth.simulate(shocks)[0] * study.sigma / np.sqrt(dates.weight_unit)
        sets += test.intervals(fits_of(regression, errors), study.alpha)
    hulls = np.array([(pieces[0][0], pieces[-1][1]) for pieces in sets])
    # An effect is found if it is larger than the set's reach towards zero, which is symmetric.
    reaches = np.append(-hulls[:, 0], hulls[:, 1])
    line = {
        "length": float(np.quantile(np.ptp(hulls, axis=1), 0.5, method="higher")),
        "detectable": float(np.quantile(reaches, study.power, method="higher")),
    }
    if study.effect is not None:
        size = abs(study.effect)
        line["power"] = float(np.mean(reaches < size) + np.mean(reaches < -size))
    return line
