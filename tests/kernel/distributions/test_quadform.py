import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from arexact import quadform_cdf, quadform_sf
from tests import plain

TAILS = [0.4, 1e-3, 1e-8, 1e-30, 1e-100]
weights = st.lists(
    st.builds(lambda sign, power: sign * 10**power, st.sampled_from([-1, 1]), st.floats(-8, 8)),
    min_size=1,
    max_size=30,
)


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("df", [1, 2, 7, 300])
def test_both_tails_match_the_chi_square(tail, df):
    high, low = stats.chi2.isf(tail, df), stats.chi2.ppf(tail, df)
    assert quadform_sf(high, np.ones(df)) == pytest.approx(stats.chi2.sf(high, df), rel=1e-8, abs=0)
    assert quadform_cdf(3 * low, [3], df=df) == pytest.approx(
        stats.chi2.cdf(low, df), rel=1e-8, abs=0
    )


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("df", [(1, 1), (1, 30), (5, 2), (40, 200)])
def test_both_tails_match_the_f_distribution(tail, df):
    share = special.betaincinv(df[0] / 2, df[1] / 2, tail)
    low = df[1] / df[0] * share / (1 - share)
    expected = pytest.approx(stats.f.cdf(low, *df), rel=1e-8, abs=0)
    assert quadform_cdf(0, [1 / df[0], -low / df[1]], df=df) == expected
    assert quadform_sf(0, [1 / df[1], -1 / low / df[0]], df=df[::-1]) == expected


@pytest.mark.parametrize("x", [0.01, 5, 40, 400])
def test_noncentral_terms_match_the_noncentral_chi_square(x):
    terms = {"weights": [1, 1], "df": [1, 2], "noncentrality": [15, 5]}
    assert quadform_cdf(x, **terms) == pytest.approx(stats.ncx2.cdf(x, 3, 20), rel=1e-8, abs=0)
    assert quadform_sf(x, **terms) == pytest.approx(stats.ncx2.sf(x, 3, 20), rel=1e-8, abs=0)


@pytest.mark.parametrize("x", [0.0, 0.3, 12.0, 900.0])
def test_mixed_signs_match_the_closed_form_for_two_degrees_of_freedom(x):
    # A chi-square with 2 degrees of freedom is exponential, so partial fractions apply.
    terms = [mpmath.mpf(w) for w in (3.0, 1.0, 0.01, -0.5, -7.0)]
    expected = sum(
        mpmath.exp(-x / (2 * w)) * mpmath.fprod(w / (w - v) for v in terms if v != w)
        for w in terms
        if w > 0
    )
    tail = quadform_sf(x, [float(w) for w in terms], df=2)
    assert tail == pytest.approx(float(expected), rel=1e-9, abs=0)


def test_many_tiny_weights_act_as_a_shift():
    tail = quadform_sf(1.0, [-1, 3e-9], df=[1, 1e9])
    assert tail == pytest.approx(stats.chi2.cdf(2, 1), rel=1e-6)


def test_matches_imhofs_own_integral():
    terms = np.random.default_rng(0).normal(size=25)
    assert quadform_cdf(0, terms) == pytest.approx(plain.imhof_below_zero(terms), abs=1e-9)


@settings(max_examples=150)
@given(weights, st.floats(-1e9, 1e9), st.floats(-100, 100))
def test_probabilities_are_valid_and_free_of_scale(terms, x, power):
    below, above = quadform_cdf(x, terms), quadform_sf(x, terms)
    assert 0 <= below <= 1
    assert below + above == pytest.approx(1, abs=1e-12)
    scale, x = 10**power, x * (abs(x) > 1e-100)
    assert quadform_sf(-x * scale, -scale * np.array(terms)) == pytest.approx(
        quadform_cdf(x, terms), rel=1e-7, abs=1e-290
    )


def test_shapes_and_limits():
    assert quadform_cdf([[-np.inf, -1], [0, np.inf]], [1, 2]).tolist() == [[0, 0], [0, 1]]
    assert (quadform_cdf(0, [0, 0]), quadform_cdf(-1, [0])) == (1, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": np.nan}, "x holds NaN"),
        ({"weights": [1, np.nan]}, "weights holds NaN"),
        ({"weights": [1, np.inf]}, "finite"),
        ({"weights": []}, "at least one"),
        ({"weights": ["a"]}, "real numbers"),
        ({"df": 0}, "df must be finite and positive"),
        ({"df": [1, 2, 3]}, "one for each weight"),
        ({"noncentrality": -1}, "noncentrality"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        quadform_cdf(**{"x": 1, "weights": [1, 2]} | arguments)
