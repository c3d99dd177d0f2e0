"""The effect of an intervention, with its confidence set."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import fraction, progress_bar, strict
from arexact.base.results.combined import ARResults
from arexact.base.results.plotting import with_breaks
from arexact.base.results.summary import number_text, pvalue_text
from arexact.base.results.tables import Table
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.targets import LinearCombination
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.gls.intervention import period_of
from arexact.plots import Intervention
from arexact.regression.restrictions import Restrictions


class EffectResults(ARResults):
    """The effect at a date is the fitted mean less the mean without the intervention."""

    def _treated(self) -> tuple[Array, Array, list[str]]:
        """The treated periods that have a row, the weights of their effects, and their dates."""

        def plain() -> tuple[Array, Array, list[str]]:
            model = self._with_data()
            if not model._starts:
                raise ValueError("The model has no intervention. Pass intervention= to GLSExact.")
            times = model._treated_times()
            return times, model._effect_weights(times), [model._sample.timeline.label_at(times[-1])]

        return self._remember(("treated",), Options(), plain)

    def _effect(
        self, weights: Array, alpha: float, options: Options, name: str
    ) -> tuple[float, ConfidenceSet]:
        target = LinearCombination(self._as_restriction(weights))
        return target.estimate(self._estimate), replace(
            target.confidence_set(self._answers, alpha, options), name=name
        )

    def _as_restriction(self, weights: Array) -> Restrictions:
        return Restrictions(np.zeros((1, len(self._estimate.errors))), weights[None], np.zeros(1))

    @strict
    def effect(
        self, at: Any, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> tuple[float, ConfidenceSet]:
        """The intervention's effect, with a set that keeps its level.

        Parameters
        ----------
        at : date, "mean" or "total"
            A date from the first intervention on, or the mean or the sum over the treated dates
            that were observed. In a panel it is the effect on one unit.
        alpha, method, progress
            As in :meth:`conf_set`.

        Returns
        -------
        estimate : float
        conf_set : ConfidenceSet

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
        >>> estimate, interval = model.fit().effect("mean")
        >>> round(estimate), 0 in interval
        (-249, False)
        """
        alpha, chosen, (_, weights, _) = (
            fraction("alpha", alpha),
            self._options(method, {}),
            self._treated(),
        )
        if isinstance(at, str) and at in ("mean", "total"):
            row, name = (
                weights.mean(axis=0) if at == "mean" else weights.sum(axis=0),
                f"{at} effect",
            )
        else:
            model = self._with_data()
            time, timeline = period_of(model._sample, at, "at"), model._sample.timeline
            if time < model._starts[0]:
                raise ValueError(
                    f"at={at!s} is before the intervention, at "
                    f"{timeline.label_at(model._starts[0])}."
                )
            row, name = (
                model._effect_weights(np.array([time]))[0],
                f"effect at {timeline.label_at(time)}",
            )
        with progress_bar(progress):
            return self._effect_or_zero(row, alpha, chosen, name)

    def _effect_or_zero(
        self, weights: Array, alpha: float, options: Options, name: str
    ) -> tuple[float, ConfidenceSet]:
        if weights.any():
            return self._effect(weights, alpha, options, name)
        return 0.0, ConfidenceSet(((0.0, 0.0),), alpha, "exact", "zero by the model", name)

    @strict
    def effects(
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> pd.DataFrame:
        """The effect at each treated date. Each interval holds by itself, and is calibrated.

        Parameters
        ----------
        alpha, method, progress
            As in :meth:`conf_set`.

        Returns
        -------
        DataFrame
            The ``fitted`` mean, the ``counterfactual`` mean without the intervention, the
            ``effect``, and the hull ``low`` and ``high`` of its set. In a panel, means are over the
            units.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
        >>> model.fit().effects().loc[1970, ["fitted", "counterfactual"]].round().tolist()
        [849.0, 1099.0]
        """
        alpha, chosen, (times, weights, _) = (
            fraction("alpha", alpha),
            self._options(method, {}),
            self._treated(),
        )
        model = self._with_data()
        sample, timeline = model._sample, model._sample.timeline
        with progress_bar(progress):
            found = [self._effect_or_zero(row, alpha, chosen, "") for row in steps(weights)]
        effects, hulls = (
            np.array([own for own, _ in found]),
            np.array([own.hull for _, own in found]),
        )
        fitted = (
            np.bincount(sample.times, self._level(model._regressors))[times]
            / np.bincount(sample.times)[times]
        )
        first_rows = np.unique(sample.times, return_index=True)[1][-len(times) :]
        table = np.column_stack([fitted, fitted - effects, effects, hulls])
        return pd.DataFrame(
            table, timeline.dates[first_rows], ["fitted", "counterfactual", "effect", "low", "high"]
        )

    def _effect_table(self, alpha: float, options: Options) -> Table:
        _, weights, (last,) = self._treated()
        lines = []
        shown = {f"Effect at {last}": weights[-1], "Mean effect": weights.mean(axis=0)}
        for name, row in steps(shown.items()):
            estimate, found = self._effect(row, alpha, options, name)
            test = self._test(self._as_restriction(row), 0, options)
            lines.append(
                [
                    name,
                    number_text(estimate),
                    pvalue_text(test),
                    *map(number_text, found.hull),
                    found.guarantee,
                ]
            )
        return Table(
            lines,
            "lrrrrr",
            ["", "estimate", "p-value", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "guarantee"],
        )

    def _intervention_to_plot(self, alpha: float, method: str | None) -> Intervention | None:
        model = self.model
        if not model._starts:
            return None
        times, timeline = self._treated()[0], model._sample.timeline
        effects = self.effects(alpha, method=method)
        span = with_breaks(times)
        table = effects.set_axis(times).reindex(span)[["counterfactual", "effect", "low", "high"]]
        counterfactual, effect, low, high = table.to_numpy().T
        starts = timeline.axis(np.array(model._starts))
        return Intervention(starts, timeline.axis(span), counterfactual, effect, low, high, alpha)
