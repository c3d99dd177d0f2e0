r"""How much simulation a question gets. Noise costs length, and never validity.

A draw costs the grid's points times the rows. Every question gets the least effort that the size
study has checked, and one on a small problem gets more, by the factor

.. math:: \sqrt{\text{budget} / (\text{points} \times \text{rows})}.
"""

from typing import NamedTuple

import numpy as np

from arexact.regression.linear_model import LinearModel

# The budget, for one error parameter and as a multiple for each further one: with more parameters
# a point has fewer neighbours that share its draws.
_BUDGET = 2000
_BUDGET_GROWTH = 3
_LARGEST_FACTOR = 1.5


class Effort(NamedTuple):
    """The pools for tuning and for the law, in multiples of ``draws``, and the values a draw."""

    tuning: float = 2
    validation: float = 3
    values: int = 4


def effort_for(regression: LinearModel, is_light: bool) -> Effort:
    """``is_light`` is for questions that come by the dozen, and for large p-values."""
    least = Effort()
    if is_light:
        return least._replace(values=least.values // 2)
    budget = _BUDGET * _BUDGET_GROWTH ** (regression.process.dimension - 1)
    cost = len(regression.process.grid.weights) * len(regression.basis)
    factor = float(np.clip(np.sqrt(budget / cost), 1, _LARGEST_FACTOR))
    # Values come in pairs, one on each side of the estimate.
    values = 2 * round(factor * least.values / 2)
    return Effort(factor * least.tuning, factor * least.validation, values)
