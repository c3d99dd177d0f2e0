r"""How much simulation a question gets. Noise costs length, and never validity.

A draw costs the grid's points times the rows. Where the size is bounded at every point, a question
gets the least effort that the size study has checked, and on a small problem more, by the factor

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


# Under typical drift most bounds are averages, each of which pools the draws of many points. A
# draw costs far more there, so a light question and a large p-value get these. Their sets are about
# 5% longer than with the full effort.
_AVERAGED_LIGHT = Effort(1, 1.5, 2)
_AVERAGED_LARGE = Effort(1, 1, 2)
# A test of more, such as that of all seasonals, gives no set and costs several others: it is light.
_FEW_RESTRICTIONS = 3


def effort_for(regression: LinearModel, m: int, *, is_light: bool, is_large: bool) -> Effort:
    """For ``m`` restrictions.

    ``is_light`` is for questions that come by the dozen, and ``is_large`` for large p-values.
    """
    least = Effort()
    if regression.process.grid.mixtures is not None:
        if is_large:
            return _AVERAGED_LARGE
        return _AVERAGED_LIGHT if is_light or m > _FEW_RESTRICTIONS else least
    if is_light or is_large:
        return least._replace(values=least.values // 2)
    budget = _BUDGET * _BUDGET_GROWTH ** (regression.process.dimension - 1)
    cost = len(regression.process.grid.weights) * len(regression.basis)
    factor = float(np.clip(np.sqrt(budget / cost), 1, _LARGEST_FACTOR))
    # Values come in pairs, one on each side of the estimate.
    values = 2 * round(factor * least.values / 2)
    return Effort(factor * least.tuning, factor * least.validation, values)
