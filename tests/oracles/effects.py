"""Sets for effects and predictions, for many samples at once."""

import numpy as np

import arexact
from arexact.inference import forecasts
from arexact.inference.grid.shortest import ShortestTest
from arexact.processes.dates import Dates
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.target import FutureErrors, Target
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import noise

HORIZON, SAMPLES, PEER_SAMPLES = 6, 2000, 200


def errors(size, rho, samples):
    return plain.process_errors(
        Dates.regular(size), np.array([rho]), [], samples, np.random.default_rng(size)
    )


def hulls(sets):
    return np.array([(pieces[0][0], pieces[-1][1]) for pieces in sets])


def interrupted(size, draws=2999):
    return arexact.GLSExact(noise(size), trend="ct", intervention=size // 2, drift=False).fit(
        draws=draws
    )


def effect_sets(series, draws=2999):
    """For the mean effect, which is zero."""
    res = interrupted(len(series), draws)
    calibrator, weights = (
        fit_of(res).procedures.calibrator,
        fit_of(res).procedures.effects[-1] @ specification_of(res.model).equation.design.to_user,
    )
    return hulls(
        ShortestTest(calibrator, Target(weights[None]))
        .observed(CrossProductFits(calibrator.regression, series))
        .intervals(0.05)
    ), 0.0


def prediction_sets(series, draws=2999):
    """For the last row, from all but the last ``HORIZON``."""
    size = len(series) - HORIZON
    res = arexact.GLSExact(noise(size), trend="ct", drift=False).fit(draws=draws)
    calibrator, to_user = (
        fit_of(res).procedures.calibrator,
        specification_of(res.model).equation.design.to_user,
    )
    target = Target(np.array([[1, len(series)]]) @ to_user, (FutureErrors((HORIZON,)),))
    fits = CrossProductFits(calibrator.regression, series[:size])
    return np.array(forecasts.shortest_intervals(calibrator, fits, target, 0.05)), series[-1]
