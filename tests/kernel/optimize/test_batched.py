import numpy as np
import pytest
from scipy import optimize

from arexact.kernel.optimize.newton import Derivatives, Domain, minimise


def test_newton_reaches_what_scipy_does_under_a_bound():
    centres = np.random.default_rng(0).normal(size=(2, 8))

    def derivatives(x, problems):
        gap = x - centres[:, problems]
        return Derivatives(
            np.cosh(gap).sum(axis=0), np.sinh(gap), np.eye(2)[:, :, None] * np.cosh(gap), 0 * gap
        )

    domain = Domain(
        np.eye(2), np.ones((1, 2)), np.array([0.3]), lambda x: np.abs(x).max(axis=0) < 9
    )
    minima = minimise(derivatives, np.zeros((2, 8)), domain, 1e-12).values
    bound = {"type": "ineq", "fun": lambda x: x.sum() - 0.3}
    peers = [
        optimize.minimize(
            lambda x, c=c: np.cosh(x - c).sum(), [1, 1], constraints=bound, tol=1e-12
        ).fun
        for c in centres.T
    ]
    assert minima == pytest.approx(peers)


def test_newton_slides_along_a_strict_inequality():
    """The least value, 1, is on the edge x = 0, and every full step would cross it."""

    def derivatives(x, problems):
        gap = x - np.array([[-1.0], [5.0]])
        return Derivatives((gap**2).sum(axis=0), 2 * gap, 2 * np.eye(2)[:, :, None], 0 * gap)

    domain = Domain(np.eye(2), np.eye(2)[:1], np.zeros(1), lambda x: x[0] > 0, reach=0.9)
    minima = minimise(derivatives, np.array([[0.01], [0.0]]), domain, 1e-9)
    assert minima.values == pytest.approx([1])
    assert 0 < minima.places[0, 0] < 1e-8
