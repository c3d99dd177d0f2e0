"""The base of the six models: input is checked here, once."""

import dataclasses
import inspect
from collections.abc import Mapping
from types import SimpleNamespace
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
    flag,
    refuse,
    reject_unknown,
    restoring,
    seed_from,
    strict_methods,
    warn,
)
from arexact.data import degeneracy
from arexact.data.appending import appended
from arexact.data.formula import evaluate
from arexact.data.frames import as_pandas
from arexact.data.sample import Reading, Sample, prepare
from arexact.data.source import Source
from arexact.data.time.calendars import DATED
from arexact.fitting.fit import Fit
from arexact.inference.procedures import Procedures
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.regression.equations import DynamicEquation, Equation, ErrorsEquation
from arexact.specification.parameters import Parameters
from arexact.specification.specification import Specification
from arexact.specification.starts import dates_in_columns
from arexact.specification.terms.builder import TermChoice, Terms
from arexact.specification.terms.harmonics import plain_harmonics
from arexact.storage import saving

Model = TypeVar("Model", bound="ARModel[Any]")
Results = TypeVar("Results")


@strict_methods
class ARModel(TimeSeriesModel, Generic[Results]):
    """An autoregressive model whose results offer finite-sample tests and sets."""

    _results_class: ClassVar[type]
    # The name under which saved files know the model. It never changes.
    _saved_as: ClassVar[str]
    _default_draws: ClassVar[int] = 999
    exogenous: bool

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_saved_as" in vars(cls):
            saving.MODELS[cls._saved_as] = _Restorer(cls)

    def __init__(
        self,
        endog: Any,
        exog: Any,
        lags: int,
        terms: TermChoice,
        reading: Reading,
        roots: str,
        *,
        dynamic: bool = False,
    ) -> None:
        self.lags = check_int("lags", lags, 1, MAX_LAGS)
        self.roots = choice("roots", roots, ROOTS)
        source = endog
        if not isinstance(source, Source):
            source = Source(prepare(endog, exog, reading), reading.columns)
        self.formula = source.text
        self._dynamic = dynamic
        if not self._takes_gaps():
            source.sample.refuse_gaps(
                "GLSExact takes gaps exactly; this model needs the rows on one side."
            )
        source = self._informative(source, terms)
        self._sample, self._terms = self._regression(source.sample, terms)
        if (seasons := self._terms.seasons).unseen:
            is_open = tuple(season not in seasons.unseen for season in range(seasons.period))
            timeline = dataclasses.replace(self._sample.timeline, open_seasons=is_open)
            self._sample = dataclasses.replace(self._sample, timeline=timeline)
        self.trend = terms.trend
        self.seasonal = "rows" if terms.seasonal == "rows" else bool(terms.seasonal)
        self.harmonics = plain_harmonics(terms.harmonics)
        is_fraction = isinstance(terms.period, float)
        self.period = float(terms.period) if is_fraction else self._terms.seasons.period or None
        sample = self._sample
        self._regressors = self._terms.matrix(sample.exog, sample.times, sample.unit_codes)
        # Rows before this one serve only as lags of the regressors.
        self._first_row = max(self._terms.longest_lag - self.lags, 0)
        self._equation = self._checked_equation()
        self._parameters = self._named()
        self._specification: Specification | None = Specification(
            source,
            sample,
            self._terms,
            self._regressors,
            self._equation,
            self._parameters,
            self._first_row,
            dynamic,
            self._own_lag,
            self._procedures,
            lambda other, changes: specification_of(self._rebuilt(other, changes)),
            flag("exogenous", self.exogenous),
        )
        self._start_statsmodels()

    def _takes_gaps(self) -> bool:
        return False

    def _informative(self, source: Source, terms: TermChoice) -> Source:
        """The source, less any rows that the model cannot learn from."""
        return source

    def _regression(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        """The rows to fit and their regressors, from the rows as they were read."""
        return sample, terms.on(sample)

    def _rows_needed(self, exog: Any) -> int:
        """The fewest rows that will do, with regressors like these."""
        return int(2 * self.lags + exog.shape[1] + 2)

    def _checked_equation(self) -> Equation:
        sample = self._sample
        names = self._terms.names
        first = self._first_row
        lags = self.lags
        endog = sample.endog[first:]
        exog = self._regressors[first:]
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
            refuse(degeneracy.own_lag_note(self._own_lag, sample.endog_name, names))
        if rows < len(endog):
            warn(sample.rounding_note(first + rows))
            degeneracy.check_regressors(exog[unused:rows], names)
        return self._make_equation(endog[:rows], exog[:rows])

    def _make_equation(self, endog: Array, exog: Array) -> Equation:
        if self._sample.dates.has_gaps:
            return ErrorsEquation(
                endog, exog, self.lags, self.roots, dates=Dates(self._sample.times[: len(endog)])
            )
        form = DynamicEquation if self._dynamic else ErrorsEquation
        return form(endog, exog, self.lags, self.roots)

    def _further_facts(self) -> dict[str, Any]:
        """The fields of :class:`Parameters` that only some models have."""
        return {}

    def _named(self) -> Parameters:
        sample = self._sample
        terms = self._terms
        design = self._equation.design
        prefix = sample.endog_name if self._dynamic else "ar"
        timeline = sample.timeline
        varying = [regressor.name for regressor in terms.regressors if regressor.varies]
        aliases = {
            name.removesuffix(".L0") if name.endswith(".L0") else f"{name}.L0": column
            for column, name in enumerate(terms.names)
            if self._dynamic and (name.endswith(".L0") or name in varying)
        }
        has_deltas = (
            sample.dates.is_regular
            and not self._dynamic
            and len(design.fixed_columns) == design.fixed
        )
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
            unit=timeline.unit(),
            **self._further_facts(),
        )
        if repeated := [name for name in parameters.names if parameters.names.count(name) > 1]:
            raise ValueError(f"Two parameters would be named {repeated[0]!r}. Rename the column.")
        return parameters

    def _start_statsmodels(self) -> None:
        sample = self._sample
        endog: Any = specification_of(self).observed
        exog: Any = sample.exog if sample.exog.size else None
        if sample.is_pandas:
            endog = pd.Series(endog, sample.timeline.index, name=sample.endog_name)
            exog = None if exog is None else pd.DataFrame(exog, endog.index, sample.exog_names)
        super().__init__(endog, exog, hasconst=False)
        self.k_constant = int(self._equation.design.has_constant)
        self.data.param_names = self._parameters.names

    def _init_dates(self, dates: object = None, freq: object = None) -> None:
        """In place of statsmodels' own, which would warn of dates that have been checked."""
        index = self.data.row_labels
        is_dated = isinstance(index, DATED) and index.is_monotonic_increasing
        self._index = index if is_dated else pd.RangeIndex(len(self.endog))
        self.data.dates = index if is_dated else None
        self.data.freq = index.freqstr if is_dated else None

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
        reading = Reading(**{name: keywords[name] for name in Reading._fields if name in keywords})
        has_intervention = keywords.get("intervention") is not None
        sample, evaluated = evaluate(formula, data, subset, environment, reading, has_intervention)
        if "trend" in allowed and keywords.get("trend") is None:
            keywords["trend"] = "n"
        named = reading.columns
        if has_intervention and sample.units is not None:
            dates = dates_in_columns(sample, pd.DataFrame(as_pandas(data)), keywords)
            named |= {"intervention": keywords["intervention"]} if "intervention" in dates else {}
            keywords |= dates
        return cls(Source(sample, named, evaluated, formula), None, **keywords)

    def fit(self, rng: Any = 0, draws: int | None = None) -> Results:
        """Estimate the model. Tests and sets are computed when they are asked for.

        Parameters
        ----------
        %(rng)s
        draws : int, optional
            The size of the simulation: 2999 in ``GLSExact`` and ``Counterfactual``, and else 999.
            The least p-value is ``0.03 / draws`` for ``"shortest"``, and ``2.3 / draws`` for
            ``"lr"``. A Monte Carlo test is exact when ``alpha * (draws + 1)`` is a whole number.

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
        if self._specification is None:
            raise ValueError(
                "This model has no data, which remove_data() discarded. Build it again."
            )
        draws = check_int("draws", self._default_draws if draws is None else draws, 1, MAX_DRAWS)
        self._check_draws(draws)
        fit = Fit.of(self._specification, seed_from(rng), draws)
        results: Results = self._results_class(self, fit)
        return results

    def _check_later_rows(self, source: Source, rows: object) -> None:
        """Refuse rows to append that contradict the model's keywords."""

    def _check_draws(self, draws: int) -> None:
        """Warn if the default methods cannot work with so few."""

    def _procedures(self, data: Specification, seed: int, draws: int) -> Procedures:
        raise NotImplementedError

    def _keywords(self) -> dict[str, Any]:
        """The keywords that build this model again on its source."""
        known = next(cls for cls in type(self).__mro__ if "_saved_as" in vars(cls))
        names = list(inspect.signature(known).parameters)[2:]
        given = {name: getattr(self, name) for name in names if name not in Reading._fields}
        return {name: str(v) if isinstance(v, np.str_) else v for name, v in given.items()}

    def _saved_keywords(self, *, portable: bool) -> dict[str, Any]:
        """The keywords as a file holds them. With ``portable``, all are plain values."""
        return self._keywords()

    @classmethod
    def _restored_keywords(cls, saved: dict[str, Any]) -> dict[str, Any]:
        return saved

    def _rebuilt(self: Model, source: Source, changes: dict[str, Any]) -> Model:
        return type(self)(source, None, **self._keywords() | changes)

    def __deepcopy__(self: Model, memo: dict[int, Any]) -> Model:
        function, arguments = self.__reduce__()
        twin: Model = function(*arguments)
        complete_copy(self, twin, memo)
        return twin

    def __copy__(self: Model) -> Model:
        return self.__deepcopy__({})

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduced(model_state(self, portable=False))


def specification_of(model: ARModel[Any]) -> Specification:
    assert model._specification is not None
    return model._specification


def with_more_rows(
    model: Model, source: Source, endog: object, exog: object, given: dict[str, Any]
) -> Model:
    """The model on its sample and later rows; ``given`` has their weights and exposures."""
    model._check_later_rows(source, endog)
    return model._rebuilt(appended(source.as_read, endog, exog, given), {})


def without_data(cls: type[Model], parameters: Parameters, formula: str | None) -> Model:
    """A model that knows only its names."""
    model = object.__new__(cls)
    model._parameters = parameters
    model._specification = None
    model.formula = formula
    model.lags = parameters.lags
    model.roots = parameters.roots
    model.endog = model.exog = None
    model.data = SimpleNamespace(param_names=parameters.names, endog=None, exog=None)
    return model


def model_state(model: ARModel[Any], *, portable: bool) -> saving.State:
    """With ``portable``, a user's error distribution is replaced by its description."""
    state = {"format": saving.FORMAT, "model": model._saved_as, "formula": model.formula}
    if model._specification is None:
        return state | {"layout": dataclasses.asdict(model._parameters)}
    keywords = model._saved_keywords(portable=portable)
    return state | {"keywords": keywords} | saving.source_state(model._specification.source.as_read)


def complete_copy(original: ARModel[Any], twin: ARModel[Any], memo: dict[int, Any]) -> None:
    """Give a restored model what a file cannot hold: its subclass, and the user's functions."""
    saving.copy_attributes(original, twin, memo)
    if "errors" in vars(original):
        twin.errors = original.errors
    if original._specification is not None and original._specification.source.as_read.formula:
        formula = specification_of(twin).source.as_read.formula
        vars(formula).update(vars(original._specification.source.as_read.formula))


class _Restorer:
    """How a saved file builds one class of model."""

    def __init__(self, cls: type[ARModel[Any]]) -> None:
        self.cls = cls

    def with_data(self, source: Source, keywords: dict[str, Any]) -> ARModel[Any]:
        with restoring():
            return self.cls(source, None, **self.cls._restored_keywords(keywords))

    def without_data(self, parameters: Parameters, formula: str | None) -> ARModel[Any]:
        return without_data(self.cls, parameters, formula)

    def results(self, model: ARModel[Any], saved: saving.State) -> tuple[object, Fit]:
        fit = saving.restored_fit(model._specification, model._parameters, saved)
        return model._results_class(model, fit), fit
