import numpy as np
import pytest
from scipy import signal

from arexact.models.arx.conditional.filtered import FilteredNoise, Spectra, lagged_paths, period_for
from tests.helpers import autoregression

# With 36 rows the frequencies are the odd multiples of this.
FIRST_FREQUENCY = np.pi / 36
AR_VECTORS = {
    "white noise": [0, 0],
    "stationary": [0.5, 0.2],
    "unit root": [1],
    "triple unit root": [3, -3, 1],
    "seasonal roots": [0, 0, 0, 1],
    "explosive": [1.2],
    "explosive and stable": -np.poly([1.15, 1.1, -0.5])[1:],
    "roots at the first frequency": [2 * np.cos(FIRST_FREQUENCY), -1],
    "roots at two frequencies": [0, 0, 0, -1],
    "twelve lags": [0.5] + [0] * 10 + [0.45],
}


def plain_columns(ar, noise, mixing):
    """Each draw's mixed lags after the filter, and then its noise: (columns, draws, rows)."""
    polynomial = np.append(1, -ar)
    lagged = [signal.lfilter(delay, polynomial, noise) for delay in np.eye(len(ar) + 1)[1:]]
    return np.array([*np.tensordot(mixing.T, lagged, 1), noise])


@pytest.mark.parametrize("rows", [33, 36])
@pytest.mark.parametrize("name", AR_VECTORS)
def test_the_products_are_those_of_noise_that_was_filtered_row_by_row(name, rows):
    rng = np.random.default_rng(0)
    ar = np.array(AR_VECTORS[name], dtype=float)
    lags = len(ar)
    noise = rng.normal(size=(7, rows))
    paths = rng.normal(size=(2, lags, rows))
    multiples = rng.normal(size=(2, 7))
    basis = np.linalg.qr(np.column_stack([np.ones(rows), rng.normal(size=rows)]))[0]
    mixing = np.eye(lags) + np.triu(rng.normal(size=(lags, lags)), 1) / lags
    spectra = Spectra([noise[:4], noise[4:]], basis, lags, period_for(ar, rows))
    filtered = FilteredNoise(ar, spectra, mixing, np.linalg.inv(mixing))

    columns = plain_columns(ar, noise, mixing)
    residuals = columns - columns @ basis @ basis.T
    added = np.einsum("cd,cat->adt", multiples, np.pad(paths, ((0, 0), (0, 1), (0, 0))))
    crossed = np.einsum("adt,bdt->abd", added, columns)
    for computed, expected in [
        (filtered.on_basis, np.einsum("tk,adt->kad", basis, columns)),
        (filtered.gram, np.einsum("adt,bdt->abd", residuals[:lags], residuals)),
        (filtered.with_paths(paths, multiples), (crossed + crossed.swapaxes(0, 1))[:lags]),
    ]:
        assert computed == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("name", AR_VECTORS)
def test_the_period_grows_only_where_a_root_lies_at_a_frequency(name):
    period = period_for(np.array(AR_VECTORS[name], dtype=float), 33)
    assert period == (40 if name.startswith("roots at") else 36)


def test_paths_go_on_from_their_starts():
    rng = np.random.default_rng(0)
    ar = np.array([0.9, 0.3, -0.1])
    forcing = rng.normal(size=(2, 10))
    starts = rng.normal(size=(2, 3))
    for path, shocks, start in zip(lagged_paths(ar, forcing, starts), forcing, starts):
        series = autoregression(ar, shocks, start[::-1])
        assert path == pytest.approx(np.array([series[3 - lag : -lag] for lag in (1, 2, 3)]))
