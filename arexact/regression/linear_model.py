"""A linear model with errors from any process."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from arexact.kernel.linalg import RANK_TOLERANCE, Array, norms, span
from arexact.processes.base import Process

# Rounding in a trend such as the calendar year leaves other coefficients less load than this.
_ABSORBED = 1e-8


class LinearModel:
    """A process, and orthonormal regressors of which the first is the constant, if there is one.

    In a panel the regressors have no constant, and have had their unit means taken out.
    """

    # What holds its GLS on a grid, if the usual table will not do.
    table_kind: type | None = None

    def __init__(self, process: Process, basis: Array) -> None:
        self.process = process
        self.basis = basis
        self.has_constant = process.has_constant and not process.dates.is_panel
        unit_constants = len(process.dates.firsts) if process.dates.is_panel else 0
        self.df_resid = len(basis) - basis.shape[1] - unit_constants
        # Tables that are too large for the cache live as long as the model that needs them.
        self.large_tables: dict[bool, Any] = {}

    @cached_property
    def key(self) -> bytes:
        """A digest that is equal for two models just when their simulations are."""
        return hashlib.sha256(self.process.key + self.basis.tobytes()).digest()

    def involves_constant(self, rows: Array) -> bool:
        return self.has_constant and bool((np.abs(rows[:, 0]) > RANK_TOLERANCE * norms(rows)).any())

    @cached_property
    def absorbed_columns(self) -> Array:
        """Orthonormal powers of time (rows, powers) that cannot be told from the errors."""
        dates = self.process.dates
        powers = (dates.times / dates.times.max())[:, None] ** np.arange(
            self.process.absorbed_powers
        )
        if dates.is_panel:
            powers = dates.within_units(powers[:, 1:])
        return span(powers)

    @property
    def absorbed(self) -> Array:
        """The absorbed powers of time as directions of the coefficients, (regressors, powers)."""
        return np.asarray(self.basis.T @ self.absorbed_columns)

    def is_absorbed(self, rows: Array) -> bool:
        """Whether the errors can mimic any value of ``rows @ b``."""
        return bool((norms(rows @ self.absorbed) > _ABSORBED * norms(rows)).any())
