import numpy as np
import pytest

from arexact.kernel.linalg import eliminate


def test_elimination_gives_determinants_and_inverse_forms():
    rng = np.random.default_rng(0)
    columns, sides = rng.normal(size=(5, 9, 4)), rng.normal(size=(2, 4, 5))
    matrices = columns.swapaxes(1, 2) @ columns
    expected = np.einsum("in,nij,jn->n", sides[0], np.linalg.inv(matrices), sides[1])
    pivots = eliminate(np.moveaxis(matrices, 0, -1).copy(), *sides)
    assert pivots.prod(axis=0) == pytest.approx(np.linalg.det(matrices))
    assert (sides[0] * sides[1] / pivots).sum(axis=0) == pytest.approx(expected)
