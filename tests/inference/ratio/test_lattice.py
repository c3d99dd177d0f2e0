"""Ratios read off the lattice, against the thorough search that the data get."""

import numpy as np
import pytest

from arexact import GLSExact
from arexact.inference.calibration.calibrator import Stream
from arexact.inference.ratio.correction import boundary_deflator
from arexact.inference.ratio.draws import simulated
from arexact.inference.ratio.hypothesis import Hypothesis
from arexact.inference.ratio.null_ratios import NullRatios
from arexact.inference.ratio.points import survey
from arexact.inference.ratio.statistic import RatioTest
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests.helpers import noise, studies


@pytest.mark.parametrize("keywords", [{}, {"lags": 2}, *studies({"ma": 1})])
@pytest.mark.parametrize("tested", ["trend", "persistence", "all"])
def test_simulated_ratios_are_those_that_data_would_get(keywords, tested):
    model = GLSExact(noise(40), trend="ct", seasonal=True, period=4, intervention=24, **keywords)
    assert_lattice_is_right(model.fit(), tested)


@pytest.mark.parametrize("tested", ["persistence", *studies("trend")])
def test_a_panel_with_time_effects_has_a_lattice_too(tested):
    times = np.arange(600) % 20
    keywords = {"time": times, "groups": np.arange(600) // 20, "intervention": {0: 12}}
    assert_lattice_is_right(GLSExact(noise(600), np.eye(20)[times, 1:], **keywords).fit(), tested)


def assert_lattice_is_right(res, tested):
    calibrator, process = (
        fit_of(res).procedures.calibrator,
        specification_of(res.model).equation.process,
    )
    rows = specification_of(res.model).equation.design.to_user[1 : 2 if tested == "trend" else 1]
    whole = np.eye(process.dimension)
    errors = {"trend": whole[:0], "persistence": process.space.persistence[None], "all": whole}[
        tested
    ]
    hypothesis, box = Hypothesis(rows, errors), survey(process, 20, np.random.default_rng(0))
    draws = next(simulated(calibrator, box, 25, Stream.SURVEY))
    assert np.isfinite(draws.surface[:, 0]).mean() > 0.6
    ours = NullRatios(calibrator, hypothesis).of(draws)[0]
    fits, which = CrossProductFits(calibrator.regression, draws.errors), np.arange(500)
    values = fits.centred(rows, np.zeros((len(rows), 500)), which)
    values = np.vstack([values, errors @ np.tile(process.space.from_box(box), 25)])
    exact = RatioTest(calibrator, hypothesis).ratios(fits, which, values)[0]
    misses = ours - exact / boundary_deflator(process, fits.free.theta)
    # Only an understated ratio could break the level.
    assert np.median(np.abs(misses)) < 0.02 and np.quantile(misses, 0.02) > -0.15
