"""The draws that the methods of a dynamic regression share, and how they are saved."""

from dataclasses import replace
from typing import Any

import numpy as np

from arexact.inference.procedures import Procedures
from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import Array
from arexact.models.arx import errors as distributions
from arexact.regression.equations import Equation

# Draws from a SciPy distribution are saved up to 16 MB, since its stream may change.
_SAVED_NUMBERS = 2_000_000


class SharedDraws(Procedures):
    def __init__(self, equation: Equation, seed: int, draws: int, errors: Any) -> None:
        super().__init__(equation, seed, draws)
        self.errors = errors
        self.draws = Draws(
            seed, draws, len(equation.design.basis), distributions.sampler_of(errors)
        )

    def assumptions(self) -> str:
        return (
            f"Assumes strictly exogenous regressors, {self.space.lags} lag(s), any starting "
            f"values, and errors that are {distributions.describe(self.errors)} up to scale."
        )

    def saved(self) -> dict[str, Any]:
        small = self.draws.count * self.draws.size <= _SAVED_NUMBERS
        if isinstance(self.errors, str) or (distributions.is_built_in(self.errors) and not small):
            return super().saved()
        return {"draws": np.vstack(list(self.draws))}

    def restore(self, saved: dict[str, Any]) -> None:
        if "draws" in saved:
            self.draws = replace(self.draws, stored=saved["draws"])
        else:
            super().restore(saved)

    def _first_draws(self) -> Array:
        return next(iter(replace(self.draws, count=1, size=4)))[0]
