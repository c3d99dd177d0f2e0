"""A model's data, regressors and equation: all that its results need of it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arexact.data.formula import Formula
from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.data.time.reader import DateReader
from arexact.inference.exogeneity import Exogeneity
from arexact.inference.procedures import Procedures
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.regression.equations import Equation
from arexact.specification.parameters import Parameters
from arexact.specification.terms.builder import Terms


@dataclass(frozen=True)
class Specification:
    """``sample`` is the Gaussian regression that is fitted.

    It is the source's own, except for a contrast of units or an outcome that is transformed.
    """

    source: Source
    sample: Sample
    terms: Terms
    regressors: Array
    equation: Equation
    parameters: Parameters
    # Rows before this one serve only as lags of the regressors.
    first_row: int
    is_dynamic: bool
    # A regressor that is a lag of the dependent variable, and that lag.
    own_lag: tuple[int, int] | None
    # The model's methods, for a specification, a seed and a number of draws.
    methods: Callable[["Specification", int, int], Procedures]
    # The same model on a source, with some keywords changed.
    respecified: Callable[[Source, dict[str, Any]], "Specification"]
    # Whether the user vouches for the regressors.
    is_exogenous: bool

    @cached_property
    def exogeneity(self) -> Exogeneity:
        names = self.terms.names
        supplied = [names.index(term.name) for term in self.terms.regressors if not term.is_effect]
        first = max(self.terms.longest_lag, self.first_row)
        dates = Dates(self.sample.times[first:]) if first else self.sample.dates
        lags = max(self.parameters.lags, 1)
        return Exogeneity(dates, self.regressors[first:], names, supplied, lags, self.is_dynamic)

    def not_exogenous(self, endog: Array | None = None) -> dict[int, str]:
        """Why some columns' coefficients are withheld, for the outcome or for another like it."""
        if self.is_exogenous or self.own_lag is not None or not self.terms.regressors:
            return {}
        endog = self.sample.endog if endog is None else endog
        reasons = self.exogeneity.reasons(endog[max(self.terms.longest_lag, self.first_row) :])
        reasons |= self.exogeneity.entangled(reasons)
        # What harms one lag of a regressor harms the others.
        variables = [re.sub(r"\.L\d+$", "", name) for name in self.terms.names]
        by_variable = {variables[column]: reason for column, reason in reasons.items()}
        return {at: by_variable[name] for at, name in enumerate(variables) if name in by_variable}

    def procedures(self, seed: int, draws: int) -> Procedures:
        return self.methods(self, seed, draws)

    @property
    def is_contrast(self) -> bool:
        return self.source.sample.units is not None and self.sample.units is None

    @property
    def dates(self) -> DateReader:
        """What reads the dates of questions. Forecasts go on from the fitted rows."""
        timeline = self.source.sample.by_date
        return DateReader(
            replace(timeline, open_seasons=self.sample.timeline.open_seasons),
            int(self.sample.times.max()),
        )

    @property
    def treated_rows(self) -> Array:
        """Whether each fitted row is treated. A contrast's row is, if any of its units is."""
        source = self.source.sample
        is_treated = self.terms.schedule.is_treated(source)
        return (
            np.isin(self.sample.times, source.times[is_treated]) if self.is_contrast else is_treated
        )

    @property
    def formula(self) -> Formula | None:
        """The formula that made the fitted sample's columns, if there is one."""
        formula = self.source.formula
        if formula is None or self.is_contrast:
            return None
        if len(self.sample.endog) == len(formula.rows):
            return formula
        return replace(
            formula, rows=formula.rows[np.isin(self.source.sample.times, self.sample.times)]
        )

    @property
    def observed(self) -> Array:
        """The dependent variable, on the scale of its predictions."""
        return self.parameters.outcome.predicted_data(self.source.sample, self.sample)

    @property
    def period(self) -> int | None:
        """The seasonal period, as it was given or as the dates imply."""
        return self.terms.seasons.period or self.sample.timeline.period()

    def date_dummies(self) -> list[str]:
        """The names of the seasonal dummies, or of a factor whose levels follow the dates."""
        names = self.terms.names
        factors: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            # A level may hold a colon, as a time of day does; "]:" starts an interaction.
            if match := re.fullmatch(r"(s)\(\d+,\d+\)|([^:]+)\[(?!.*\]:).*\]", name):
                factors.setdefault(match[1] or match[2], []).append(column)
        times = self.sample.times[self.first_row :]
        for factor, columns in factors.items():
            dummies = self.regressors[self.first_row :, columns]
            levels = len(columns) + (not dummies.any(axis=1).all())
            by_season = np.unique(np.column_stack([times % levels, dummies]), axis=0)
            by_date = np.unique(np.column_stack([times, dummies]), axis=0)
            follows_dates = factor == "s" or levels in (len(by_season), len(by_date))
            if len(columns) > 1 and follows_dates:
                return [names[column] for column in columns]
        return []
