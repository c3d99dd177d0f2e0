"""Linear hypotheses on the regression and AR coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arexact.kernel.linalg import TINY, Array, complement, norms, span
from arexact.processes.ar.space import Null


@dataclass(frozen=True)
class Restrictions:
    """``ar @ (AR vector) + coefficients @ b = values``; with ``deltas``, ``b`` is the deltas.

    An MA coefficient follows the AR vector.
    """

    ar: Array
    coefficients: Array
    values: Array
    deltas: bool = False

    @classmethod
    def on_ar(cls, weights: Array, values: Array | float, width: int) -> "Restrictions":
        weights = np.atleast_2d(weights)
        return cls(weights, np.zeros((len(weights), width)), np.atleast_1d(values).astype(float))

    def __len__(self) -> int:
        return len(self.values)

    def combined(self, mix: Array) -> "Restrictions":
        """The restrictions that these combinations of the rows make."""
        return Restrictions(mix @ self.ar, mix @ self.coefficients, mix @ self.values, self.deltas)

    @property
    def key(self) -> tuple[Any, ...]:
        rows = np.column_stack([self.ar, self.coefficients, self.values]) + 0.0
        return (*map(tuple, rows.tolist()), self.deltas)

    @property
    def only_ar(self) -> bool:
        return not self.coefficients.any()

    @property
    def is_unit_root(self) -> bool:
        """Whether this says that the AR coefficients sum to 1, and nothing else."""
        return len(self) == 1 and self.only_ar and bool((self.ar == self.values[0]).all())

    @property
    def null(self) -> Null:
        return Null.linear(self.ar, self.values)

    def separated(self) -> tuple[Null, "Restrictions"]:
        """The restrictions on the AR vector alone, and rows of full rank in the coefficients."""
        scale = np.maximum(norms(self.coefficients), TINY)
        scale = np.where(self.coefficients.any(axis=1), 1 / scale, 1.0)
        loads = self.coefficients * scale[:, None]
        alone = complement(loads.T).T * scale
        mixed = span(loads).T * scale
        if not len(alone):
            return Null.free(self.ar.shape[1]), self
        return Null.linear(alone @ self.ar, alone @ self.values), self.combined(mixed)
