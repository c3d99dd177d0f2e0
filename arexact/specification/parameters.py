"""What a model's parameters are called, and hypotheses written in those names."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import patsy

from arexact._validation import listed
from arexact.kernel.linalg import TINY, Array, norms, span
from arexact.regression.restrictions import Restrictions
from arexact.specification.outcomes.outcome import Outcome


@dataclass(frozen=True)
class Parameters:
    """Plain facts about a model, which outlive its data.

    ``ar_start`` is where the AR coefficients sit among the parameters. ``aliases`` and
    ``deltas`` map further names to regressors.
    """

    endog_name: str
    regressor_names: list[str]
    ar_names: list[str]
    ar_start: int
    is_pandas: bool
    roots: str
    span: str
    aliases: dict[str, int] = field(default_factory=dict)
    deltas: dict[str, int] = field(default_factory=dict)
    # What one period is called, if the dates say.
    unit: str | None = None
    # As the process and the outcome describe themselves.
    further_names: list[str] = field(default_factory=list)
    dynamics_refusal: str = ""
    further_note: str = ""
    outcome_key: str = Outcome.key

    @property
    def outcome(self) -> Outcome:
        return Outcome.by_key[self.outcome_key]()

    @property
    def lags(self) -> int:
        return len(self.ar_names)

    @property
    def names(self) -> list[str]:
        others = self.regressor_names
        errors = [*self.ar_names, *self.further_names]
        return [*others[: self.ar_start], *errors, *others[self.ar_start :]]

    def require_dynamics(self, what: str) -> None:
        if self.dynamics_refusal:
            raise ValueError(f"{what} cannot be inferred {self.dynamics_refusal}")

    @cached_property
    def order(self) -> Array:
        """For each parameter, its place in ``[coefficients, AR vector]``."""
        width = len(self.regressor_names)
        return np.insert(np.arange(width), self.ar_start, np.arange(width, len(self.names)))

    @cached_property
    def each(self) -> Restrictions:
        """One row for each parameter."""
        coefficients, ar = np.hsplit(
            np.eye(len(self.order))[self.order], [len(self.regressor_names)]
        )
        return Restrictions(ar, coefficients, np.zeros(len(ar)))

    def weights(self, restrictions: Restrictions) -> Array:
        """The rows of the restrictions, in the order of the parameters."""
        return np.hstack([restrictions.coefficients, restrictions.ar])[:, self.order]

    def on_ar(self, weights: Array, values: Array | float = 0.0) -> Restrictions:
        self.require_dynamics("The autoregression")
        weights = np.atleast_2d(weights)
        weights = np.hstack([weights, np.zeros((len(weights), len(self.further_names)))])
        return Restrictions.on_ar(weights, values, len(self.regressor_names))

    def on_coefficients(self, weights: Array) -> Restrictions:
        """The hypothesis that some combinations (rows, regressors) of coefficients are zero."""
        errors = len(self.order) - len(self.regressor_names)
        return Restrictions(np.zeros((len(weights), errors)), weights, np.zeros(len(weights)))

    def combination(self, name: Any) -> Restrictions:
        """One parameter, or one combination of them."""
        if isinstance(name, str) and "=" in name and name not in self.names:
            in_names = sum(known.count("=") for known in self.names if known in name)
            if name.count("=") > in_names:
                raise ValueError(f"Name a parameter or a combination, not the equation {name!r}.")
        target = self.parse(name)
        if len(target) != 1:
            raise ValueError(f"Name one parameter or one combination, not {name!r}.")
        return target

    def parse(self, written: Any, *, independent: bool = True) -> Restrictions:
        """Restrictions as ``f_test`` takes them: text, a matrix, or a matrix and values."""
        width = len(self.regressor_names)
        size = len(self.order)
        meanings = dict(zip(self.names, np.eye(size + width)[self.order]))
        if isinstance(written, str) or (
            isinstance(written, list | tuple) and all(isinstance(part, str) for part in written)
        ):
            if "persistence" in str(written) and "persistence" not in str(self.names):
                self.require_dynamics("Persistence")
            unit = np.eye(size + width)
            extras = {"persistence": unit[width : width + self.lags].sum(axis=0)}
            extras |= {name: unit[column] for name, column in self.aliases.items()}
            extras |= {name: unit[size + column] for name, column in self.deltas.items()}
            meanings |= {name: row for name, row in extras.items() if name not in meanings}
        names = list(meanings)
        if isinstance(written, str) and written in meanings:
            weights = meanings[written][None]
            values = np.zeros(1)
        else:
            try:
                parsed = patsy.DesignInfo(names).linear_constraint(written)
            except (patsy.PatsyError, ValueError, TypeError) as error:
                raise ValueError(
                    f"Could not read {written!r} as linear in the parameters: "
                    f"{getattr(error, 'message', error)}. The names are {listed(names)}."
                ) from None
            weights = parsed.coefs @ np.array(list(meanings.values()))
            values = parsed.constants[:, 0]
        if not (np.isfinite(weights).all() and np.isfinite(values).all()):
            raise ValueError(f"The restrictions {written!r} hold a value that is not finite.")
        rank = span((weights / np.maximum(norms(weights), TINY)[:, None]).T).shape[1]
        if not weights.any(axis=1).all() or (independent and rank < len(values)):
            raise ValueError(f"The restrictions {written!r} are empty, redundant or contradictory.")
        coefficients, ar, deltas = np.hsplit(weights, [width, size])
        if deltas.any() and coefficients.any():
            raise ValueError("delta.* and regression coefficients cannot be mixed in a hypothesis.")
        return Restrictions(ar, coefficients + deltas, values, bool(deltas.any()))

    def expressions(self, restrictions: Restrictions) -> list[str]:
        """The left side of each restriction, in words."""
        names = self.names
        if restrictions.deltas:
            names = [name if name in self.ar_names else f"delta.{name}" for name in names]
        sides = []
        for row in self.weights(restrictions):
            terms = [
                ("- " if weight < 0 else "+ ")
                + ("" if abs(weight) == 1 else f"{abs(weight):g} ")
                + name
                for weight, name in zip(row, names)
                if weight
            ]
            sides.append(" ".join(terms).removeprefix("+ "))
        return sides

    def in_words(self, restrictions: Restrictions, side: int) -> tuple[str, str]:
        """The null and the alternative."""
        pairs = list(zip(self.expressions(restrictions), restrictions.values + 0.0))
        null = ", ".join(f"{left} = {value:.10g}" for left, value in pairs)
        if len(pairs) > 1:
            return null, "at least one of these does not hold"
        relation = {0: "differs from", -1: "is smaller than", 1: "is larger than"}[side]
        return null, f"{pairs[0][0]} {relation} {pairs[0][1]:.10g}"
