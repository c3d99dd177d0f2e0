"""P-values of true nulls on the grid engine, from a plain simulator."""

import numpy as np

import arexact
from arexact.inference.grid.allowance import ByVariance
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.shortest import ShortestTest
from arexact.processes.drift.typical import BETWEEN_STRETCHES
from arexact.regression.reml.engines import fits_of
from arexact.regression.target import FutureErrors, Target
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests import plain

HORIZON = 7
PROCESSES = {
    "AR(1)": {},
    "ARMA(1,1)": {"ma": 1},
    "level drift": {"drift": "level"},
    "slope drift": {"drift": "slope"},
}


def fitted(design, rows, keywords, rng, draws=2999):
    """A trend and an intervention after three fifths of the dates."""
    times = np.arange(rows)
    if design == "gaps":
        times = np.sort(rng.choice(rows * 3 // 2, rows, replace=False))
        times -= times[0]
    if design == "panel":
        lengths = np.diff(np.round(rows * np.array([0, 0.3, 0.4, 0.7, 1])).astype(int))
        times = np.concatenate([np.arange(length) for length in lengths])
        keywords = keywords | {"groups": np.repeat(np.arange(4), lengths)}
    if design == "like units":
        times = np.arange(rows) % 12
        keywords = keywords | {"groups": np.arange(rows) // 12}
    if design == "weights":
        # They vary a hundredfold: at random, and in one run of rows.
        weights = 10 ** rng.uniform(1, 2, rows)
        weights[rng.integers(rows - 6) + np.arange(6)] = 1
        keywords = keywords | {"weights": weights}
    if design == "seasonals":
        keywords = keywords | {"seasonal": True, "period": 12 if rows > 40 else 4}
    start = int(np.quantile(np.unique(times), 0.6, method="lower"))
    keywords = {"drift": False} | keywords
    model = arexact.GLSExact(
        rng.normal(size=rows), trend="ct", time=times, intervention=start, **keywords
    )
    return model.fit(draws=draws)


def weights_of(res, question, rng):
    """The rows on the user's coefficients that a question tests."""
    names = fit_of(res).parameters.regressor_names
    unit = dict(zip(names, np.eye(len(names))))
    if question == "forecast":
        time = specification_of(res.model).sample.times[-1:] + HORIZON
        return specification_of(res.model).terms.matrix(np.zeros((1, 0)), time)
    if question == "effect":
        return rng.choice(fit_of(res).procedures.effects[1:-1], 1)
    chosen = {
        "trend": ["trend"],
        "level": ["level_change"],
        "one side": ["slope_change"],
        "joint": ["level_change", "slope_change"],
        "seasonals": fit_of(res).data.date_dummies(),
    }[question]
    return np.array([unit[name] for name in chosen])


def errors_at(process, dates, point, samples, rng):
    if process.absorbed_powers or dates.is_weighted:
        return plain.drift_errors(dates, point, samples, rng)
    return plain.process_errors(dates, point[:1], point[1:], samples, rng)


def with_one_variance(test):
    """The guarantee is that of one variance, and the switch to two has a study of its own."""
    return test.test_at(1.0) if isinstance(test, ByVariance) else test


def pvalues(res, question, point, samples, rng, up_to=1.0):
    """The p-values of a true null, as the fit's own tests would give them for other samples."""
    calibrator = fit_of(res).procedures.calibrator
    regression, dates = calibrator.regression, calibrator.regression.process.dates
    asked = weights_of(res, question, rng)
    rows = asked @ specification_of(res.model).equation.design.to_user
    horizon = HORIZON if question == "forecast" else 0
    longer = dates.extended(len(dates.firsts) - 1, horizon) if horizon else dates
    future = ()
    if horizon and dates.is_weighted:
        future = (0.3,) * horizon
        longer.is_weighted, longer.weights = True, np.append(dates.weights, future[0])
    errors = errors_at(regression.process, longer, np.asarray(point), samples, rng)
    truth = 1e3 * rng.normal(size=(regression.basis.shape[1], 1))
    fits = fits_of(regression, regression.basis @ truth + errors[: len(dates)])
    which = np.arange(samples)
    values = fits.centred(rows, rows @ truth + (errors[-1] if horizon else 0), which)
    if horizon:
        allowing = fit_of(res).procedures.allowance.calibrator(BETWEEN_STRETCHES, 1.0)
        test = ShortestTest(
            allowing, Target(rows, (FutureErrors((horizon,), weights=future),)), is_light=True
        )
    else:
        target = fit_of(res).parameters.on_coefficients(asked)
        test = with_one_variance(fit_of(res).procedures.method(Shortest).series_test(target))
    return test.observed(fits).pvalues(which, values, int(question == "one side"), up_to)
