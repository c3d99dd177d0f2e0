import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_impulse_response

from arexact.processes.ar.responses import half_life, responses


def test_responses_equal_statsmodels():
    assert responses(np.array([[1.1, -0.3]]), 8)[0] == pytest.approx(
        arma_impulse_response([1, -1.1, 0.3], [1], 9)
    )
    assert responses(np.array([[0.6]]), 8, np.array([[0.3]]))[0] == pytest.approx(
        arma_impulse_response([1, -0.6], [1, 0.3], 9)
    )


@pytest.mark.parametrize(
    ("ar", "expected"),
    [
        ([0.9, 0], np.log(0.5) / np.log(0.9)),
        ([0.999, 0], np.log(0.5) / np.log(0.999)),
        ([0.0, 0], 0),
        ([1.2, -0.2], np.inf),
        ([1.1, 0], np.inf),
        # 1, 0.1, 0.61, 0.121, 0.378: it falls through a half twice, and the second time counts.
        ([0.1, 0.6], 2 + np.log(0.5 / 0.61) / np.log(0.121 / 0.61)),
    ],
)
def test_the_half_life_is_the_last_crossing(ar, expected):
    assert half_life(np.array(ar)) == pytest.approx(expected, abs=2e-3)
