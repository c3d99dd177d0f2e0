import numpy as np
import pytest

from arexact.kernel.linalg import eliminate, row_space


def test_elimination_gives_determinants_and_inverse_forms():
    rng = np.random.default_rng(0)
    columns, sides = rng.normal(size=(5, 9, 4)), rng.normal(size=(2, 4, 5))
    matrices = columns.swapaxes(1, 2) @ columns
    expected = np.einsum("in,nij,jn->n", sides[0], np.linalg.inv(matrices), sides[1])
    pivots = eliminate(np.moveaxis(matrices, 0, -1).copy(), *sides)
    assert pivots.prod(axis=0) == pytest.approx(np.linalg.det(matrices))
    assert (sides[0] * sides[1] / pivots).sum(axis=0) == pytest.approx(expected)


@pytest.mark.parametrize("rank", [0, 3, 45, 60])
def test_a_row_space_has_the_rank_and_holds_every_row(rank):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, rank)) @ rng.normal(size=(rank, 60))
    rows *= np.geomspace(1e-9, 1, 200)[:, None]
    basis = row_space(rows, 1e-8)
    assert basis @ basis.T == pytest.approx(np.eye(rank))
    assert rows @ basis.T @ basis == pytest.approx(rows, rel=1e-6, abs=0)
