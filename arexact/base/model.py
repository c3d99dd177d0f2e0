"""The base of the four models: input is checked here, once."""

import inspect
import re
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.tsa.base.tsa_model import TimeSeriesModel

from arexact._validation import (
    MAX_DRAWS,
    MAX_LAGS,
    ROOTS,
    check_int,
    choice,
    reject_unknown,
    seed_from,
    strict,
    warn,
)
from arexact.base import saving
from arexact.base.input import degeneracy
from arexact.base.input.formula import Formula, evaluate
from arexact.base.input.sample import prepare
from arexact.base.input.terms import Terms
from arexact.base.parameters import Parameters
from arexact.inference.procedures import Procedures
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.regression.equations import DynamicEquation, Equation, ErrorsEquation

Model = TypeVar("Model", bound="ARModel[Any]")
Results = TypeVar("Results")


class ARModel(TimeSeriesModel, Generic[Results]):
    """An autoregressive model whose results offer finite-sample tests and sets."""

    _results_class: ClassVar[type]
    # The name under which saved files know the model. It never changes.
    _saved_as: ClassVar[str]

    # Whether any method draws random numbers.
    _simulates: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_saved_as" in vars(cls):
            saving.MODELS[cls._saved_as] = cls

    def __init__(
        self,
        endog: Any,
        exog: Any,
        lags: int,
        trend: str | None,
        seasonal: bool,
        period: int | None,
        missing: str,
        roots: str,
        *,
        dynamic: bool,
        exog_lags: Any = 0,
        time: Any = None,
        groups: Any = None,
    ) -> None:
        self.lags = check_int("lags", lags, 1, MAX_LAGS)
        self.roots = choice("roots", roots, ROOTS)
        self.formula: str | None = None
        self._formula: Formula | None = None
        self._dynamic, self._groups = dynamic, groups if isinstance(groups, str) else None
        sample = self._sample = prepare(endog, exog, missing, time, groups)
        if not self._takes_gaps():
            sample.refuse_gaps(
                "GLSExact takes gaps exactly; this model needs the rows on one side."
            )
        terms = self._terms = self._extra_terms(
            Terms.build(sample, trend, seasonal, period, exog_lags)
        )
        self.trend, self.seasonal, self.period = trend, bool(seasonal), terms.period or None
        self._regressors = terms.matrix(sample.exog, sample.times)
        # Rows before this one serve only as lags of the regressors.
        self._first_row = max(terms.longest_lag - self.lags, 0)
        self._equation = self._checked_equation()
        self._parameters = self._named()
        self._start_statsmodels()

    def _takes_gaps(self) -> bool:
        return False

    def _extra_terms(self, terms: Terms) -> Terms:
        return terms

    def _rows_needed(self, exog: Any) -> int:
        """The fewest rows that will do, with regressors like these."""
        return int(2 * self.lags + exog.shape[1] + 2)

    def _checked_equation(self) -> Equation:
        sample, names, first, lags = self._sample, self._terms.names, self._first_row, self.lags
        endog, exog = sample.endog[first:], self._regressors[first:]
        least = self._rows_needed(exog)
        if len(endog) < least:
            raise ValueError(
                f"Too few rows: {type(self).__name__} with {lags} lag(s) and {len(names)} "
                f"regressor(s) needs at least {least + first} rows, but {sample.endog_name!r} has "
                f"{len(sample.endog)}."
            )
        unused = lags if self._dynamic else 0
        degeneracy.check_regressors(exog[unused:], names)
        rows = degeneracy.resolved_rows(endog, exog, lags, least, sample.endog_name, names)
        self._own_lag = degeneracy.own_lag(endog[unused:], exog[unused:])
        if self._own_lag is not None:
            warn(self._own_lag_note())
        if rows < len(endog):
            warn(self._rounding_note(first + rows))
            degeneracy.check_regressors(exog[unused:rows], names)
        return self._make_equation(endog[:rows], exog[:rows])

    def _make_equation(self, endog: Array, exog: Array) -> Equation:
        if self._sample.dates.has_gaps:
            return ErrorsEquation(
                endog, exog, self.lags, self.roots, dates=Dates(self._sample.times[: len(endog)])
            )
        form = DynamicEquation if self._dynamic else ErrorsEquation
        return form(endog, exog, self.lags, self.roots)

    def _own_lag_note(self) -> str:
        assert self._own_lag is not None
        column, lag = self._own_lag
        return (
            f"{self._terms.names[column]!r} is lag {lag} of {self._sample.endog_name!r}, so it is "
            "not exogenous and no guarantee holds. Ask for lags of the dependent variable with "
            "lags=."
        )

    def _rounding_note(self, rows: int) -> str:
        return (
            f"After {self._sample.timeline.label(rows - 1)}, {self._sample.endog_name!r} is "
            "so large that rounding swamps its errors. Estimates and tests use only the first "
            f"{rows} of its {len(self._sample.endog)} rows."
        )

    def _named(self) -> Parameters:
        sample, terms, design = self._sample, self._terms, self._equation.design
        prefix, timeline = sample.endog_name if self._dynamic else "ar", sample.timeline
        varying = [name for name, varies in zip(sample.exog_names, terms.varies) if varies]
        aliases = {
            name.removesuffix(".L0") if name.endswith(".L0") else f"{name}.L0": column
            for column, name in enumerate(terms.names)
            if self._dynamic and (name.endswith(".L0") or name in varying)
        }
        is_regular = not (sample.dates.has_gaps or sample.dates.is_panel)
        has_deltas = is_regular and not self._dynamic and len(design.fixed_columns) == design.fixed
        parameters = Parameters(
            sample.endog_name,
            terms.names,
            [f"{prefix}.L{lag + 1}" for lag in range(self.lags)],
            terms.leading if self._dynamic else len(terms.names),
            sample.is_pandas,
            self.roots,
            f"{timeline.label(int(sample.times.argmin()))} - "
            f"{timeline.label(int(sample.times.argmax()))}",
            aliases,
            {f"delta.{terms.names[at]}": at for at in design.fixed_columns if has_deltas},
            ["ma.L1"] * getattr(self, "ma", 0),
            timeline.unit(),
        )
        if repeated := [name for name in parameters.names if parameters.names.count(name) > 1]:
            raise ValueError(f"Two parameters would be named {repeated[0]!r}. Rename the column.")
        return parameters

    def _seasonal_names(self) -> list[str]:
        """The dummies of ``seasonal=True``, or of a factor whose levels repeat in turn."""
        names = self._terms.names
        factors: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            if match := re.fullmatch(r"(s)\(\d+,\d+\)|([^:]+)\[[^:]*\]", name):
                factors.setdefault(match[1] or match[2], []).append(column)
        for columns in factors.values():
            dummies = self._regressors[self._first_row :, columns]
            period = len(columns) + (not dummies.any(axis=1).all())
            seasons = self._sample.times[self._first_row :] % period
            patterns = np.unique(np.column_stack([seasons, dummies]), axis=0)
            if len(columns) > 1 and len(patterns) == period:
                return [names[column] for column in columns]
        return []

    def _user_data(self) -> tuple[Any, Any]:
        sample, index = self._sample, self._sample.timeline.index
        if not sample.is_pandas:
            return sample.endog, sample.exog if sample.exog.size else None
        exog = pd.DataFrame(sample.exog, index, sample.exog_names) if sample.exog.size else None
        return pd.Series(sample.endog, index, name=sample.endog_name), exog

    def _start_statsmodels(self) -> None:
        with warnings.catch_warnings():
            # It warns about indexes that have been checked already, and are extended here.
            warnings.simplefilter("ignore")
            super().__init__(*self._user_data(), hasconst=False)
        self.k_constant = int(self._equation.design.has_constant)
        self.data.param_names = self._parameters.names

    @property
    def endog_names(self) -> str:
        """The name of the dependent variable."""
        return self._parameters.endog_name

    @property
    def exog_names(self) -> list[str]:
        """The names of the regressors, trends and seasonal dummies included."""
        return list(self._parameters.regressor_names)

    @property
    def design_matrix(self) -> Any:
        """The regressors that ``exog_names`` lists, on the rows of the results' ``resid``.

        ``exog`` has only the columns that were passed in. Tests such as ``het_breuschpagan`` need
        these.
        """
        first = self._first_row + self.lags if self._dynamic or self.roots != "stationary" else 0
        if not self._parameters.is_pandas:
            return self._regressors[first:].copy()
        return pd.DataFrame(
            self._regressors[first:], self._sample.timeline.index[first:], self.exog_names
        )

    @classmethod
    def from_formula(
        cls: type[Model], formula: str, data: Any, subset: Any = None, **keywords: Any
    ) -> Model:
        """Build the model from a patsy formula and a DataFrame.

        Dated rows are sorted before the formula is evaluated. The formula sees the caller's
        names, and ``np`` is always NumPy unless the caller says otherwise.

        Parameters
        ----------
        formula : str
            Such as ``"np.log(y) ~ x + x.shift(1)"``. Write ``0 +`` for no intercept.
        data : DataFrame or dict
            The variables, from pandas or polars. The name of the index is one too.
        subset : array_like or slice, optional
            The rows to use, as for ``data.loc``.
        **keywords
            Those of the model's constructor; ``trend`` adds to the formula's terms. Also
            ``eval_env``: a depth, a patsy environment or a dict of names.

        Returns
        -------
        model

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(velocity) ~ 1", data, trend="ct")
        >>> model.exog_names
        ['Intercept', 'trend']
        """
        allowed = [*list(inspect.signature(cls).parameters)[2:], "eval_env"]
        reject_unknown(keywords, allowed, f"{cls.__name__}.from_formula")
        given = keywords.pop("eval_env", None)
        if isinstance(given, Mapping) or (isinstance(given, int) and given < 0):
            environment = patsy.EvalEnvironment([given if isinstance(given, Mapping) else {}])
        else:
            environment = patsy.EvalEnvironment.capture(given or 0, reference=1)
        sample, evaluated = evaluate(formula, data, subset, environment, keywords)
        if keywords.get("trend") is None:
            keywords["trend"] = "n"
        model = cls(sample, None, **keywords)
        model.formula, model._formula = formula, evaluated
        return model

    @strict
    def fit(self, rng: Any = None, draws: int = 999) -> Results:
        """Estimate the model. Tests and sets are computed when they are asked for.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The source of the draws, for the methods that simulate. The results keep the seed.
        draws : int, default 999
            The number of simulated samples. A Monte Carlo test has size exactly alpha when
            ``alpha * (draws + 1)`` is a whole number.

        Returns
        -------
        results

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> arexact.ARXExact(data["unemployment"]).fit(rng=0).nobs
        80
        """
        if self._equation is None:
            raise ValueError(
                "This model has no data, which remove_data() discarded. Build it again."
            )
        draws, seed = check_int("draws", draws, 1, MAX_DRAWS), seed_from(rng)
        self._check_draws(draws)
        seeded = rng is not None and self._simulates
        results: Results = self._results_class(self, self._equation.estimate, seed, draws, seeded)
        return results

    def _check_draws(self, draws: int) -> None:
        """Warn if the default methods cannot work with so few."""

    def _procedures(self, seed: int, draws: int) -> Procedures:
        raise NotImplementedError

    def _keywords(self, *, portable: bool) -> dict[str, Any]:
        """The keywords that build this model again; if ``portable``, as plain values."""
        names = list(inspect.signature(saving.MODELS[self._saved_as]).parameters)[2:]
        plain = {
            name: getattr(self, name) for name in names if name not in ("missing", "time", "groups")
        }
        return {name: str(v) if isinstance(v, np.str_) else v for name, v in plain.items()}

    @classmethod
    def _restored_keywords(cls, saved: dict[str, Any]) -> dict[str, Any]:
        return saved

    def __deepcopy__(self: Model, memo: dict[int, Any]) -> Model:
        twin: Model = saving.copied(self, memo)
        return twin

    def __copy__(self: Model) -> Model:
        return self.__deepcopy__({})

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduced(saving.model_state(self, portable=False))
