"""The model class for what would have happened without an intervention."""

from typing import Any

from numpy.typing import ArrayLike

from arexact._validation import strict_methods
from arexact.data.sample import Reading, Sample
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.procedures import CounterfactualProcedures
from arexact.models.counterfactual.results import CounterfactualResults
from arexact.models.counterfactual.study import study_of
from arexact.processes.registry import ProcessChoice
from arexact.regression.controls.equation import ControlEquation
from arexact.regression.process_equation import ProcessEquation
from arexact.results.calibrated_model import CalibratedModel
from arexact.specification.outcomes.logged import Logged
from arexact.specification.outcomes.reading import outcome_of
from arexact.specification.schedule import TooFewRowsError
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice, Terms


@strict_methods
class Counterfactual(CalibratedModel[CounterfactualResults]):
    """What would have happened, learned from the earlier rows and from any number of controls.

    The model is fitted to the rows before the intervention alone, and predicts what would have
    followed. An effect is an observed value less that prediction, so it may have any shape, and the
    intervention may change the variance too. With controls, the prediction is a synthetic control:
    a weighted sum of them, with weights that sum to one. Trends and seasons then describe the
    outcome's distance from the controls.

    Parameters
    ----------
    endog : array_like
        The outcome, before and after the intervention. Dated rows are put in time order.
    exog : array_like, optional
        A few covariates that the intervention does not affect, such as the weather. In a long table
        each unit has its own values, and all share the coefficients.
    intervention : date or dict
        The first treated date. With ``groups``, a dict from the treated units to one common date.
    until : date, optional
        The last date that the mean and the total effect cover; by default that of the last row.
    controls : DataFrame or list of str, optional
        Untreated series of the same kind as the outcome, of any number. With a formula they may be
        names of columns. They get the outcome's logarithm, and are matched by date. One that lacks
        a few dates is filled, and one that lacks many is left out.
    groups : str or array_like, optional
        The unit of each row of a long table. A mean effect is that of the treated units, a total is
        their sum, and all the other units are controls.
    %(log, trend, seasonal, period, harmonics, missing, time, freq)s
    drift : {"level", "slope", False}, default "level"
        The errors are AR(1). ``"level"`` adds a random walk of any size, and ``"slope"`` an
        integrated one too. False gives shorter sets, if the level does not wander.
    family : {"gaussian", "poisson"}
        ``"poisson"`` is for counts, without controls. Its guarantee is asymptotic.
    exposure : str or array_like, optional
        The denominators of the counts, such as a population.
    weights : str or array_like, optional
        Without controls: the variance of a row's AR innovation is inverse to its weight.

    See Also
    --------
    CounterfactualResults : The effects, their sets and the plots.
    GLSExact : For an effect of known shape, and for units that start on different dates.

    References
    ----------
    [AbadieDiamondHainmueller2010]_ for synthetic controls and their placebo test, and
    [ElliottMullerWatson2015]_ for ``"shortest"``.

    Examples
    --------
    >>> import arexact
    >>> deaths = arexact.datasets.load_state_deaths().loc["2017"].drop(columns=["Florida", "Texas"])
    >>> y = deaths.pop("Puerto Rico")
    >>> res = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True).fit()
    >>> round(res.effect("mean", scale="percent").estimate)
    13
    """

    _results_class = CounterfactualResults
    _saved_as = "Counterfactual"

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        intervention: Any,
        until: Any = None,
        controls: Any = None,
        groups: Any = None,
        log: bool | str | None = None,
        trend: str | None = None,
        seasonal: bool | str = False,
        period: float | None = None,
        harmonics: Any = None,
        drift: str | bool | None = "level",
        family: str = "gaussian",
        exposure: Any = None,
        weights: Any = None,
        time: Any = None,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        if controls is not None and groups is not None:
            raise ValueError(
                "With groups=, the untreated units are the controls: leave out controls=."
            )
        self.intervention = intervention
        self.until = until
        self._missing = missing
        self._choose_outcome(family, log, "level" if drift is None else drift)
        self._errors = ProcessChoice(drift=self.drift)
        reading = Reading(missing, time, freq, groups, weights, exposure, controls)
        terms = TermChoice(trend, seasonal, period, harmonics)
        super().__init__(endog, exog, 1, terms, reading, "stationary")

    def _rows_and_terms(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        self._outcome = outcome_of(
            sample,
            self.family,
            self.log,
            reads_name=self.formula is not None,
        )
        self._check_combination(sample)
        self._study = study_of(sample, self._outcome, self._schedule, self._missing)
        earlier = self._study.earlier
        built = terms.on(earlier)
        needed = self._rows_for(earlier, len(built.names))
        if len(earlier.endog) < needed:
            raise TooFewRowsError(
                f"Too few rows before the intervention: with {len(built.names)} regressor(s) and "
                f"drift={self.drift!r}, Counterfactual needs {needed}, and has "
                f"{len(earlier.endog)}."
            )
        return earlier, built

    def _check_combination(self, sample: Sample) -> None:
        keyword = self._weighting_keyword(sample)
        if keyword and (sample.controls is not None or sample.units is not None):
            raise ValueError(
                f"{keyword} cannot be combined with controls. For counts that are never zero, pass "
                "log=True; for small ones, use GLSExact with groups=."
            )
        if sample.change_names:
            raise ValueError(
                f"Counterfactual fits no {sample.change_names[0]}: leave it out of the formula."
            )
        is_plain = (
            self.formula is None
            or sample.endog_name.isidentifier()
            or sample.endog_name.startswith("Q(")
        )
        if sample.controls is not None and not is_plain and not isinstance(self._outcome, Logged):
            raise ValueError(
                f"The controls cannot follow the transformation {sample.endog_name!r}. Transform "
                "the outcome and the controls beforehand, and name the new columns."
            )

    def _make_equation(self, endog: Array, exog: Array) -> ProcessEquation:
        equation = super()._make_equation(endog, exog)
        series = self._study.series
        if series.controls is None:
            return equation
        return ControlEquation(
            endog, exog, equation.process, equation.design, series.controls, series.times
        )

    def _procedures(self, data: Specification, seed: int, draws: int) -> CounterfactualProcedures:
        return CounterfactualProcedures(data.equation, seed, draws, self._study)
