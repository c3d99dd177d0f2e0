"""The methods that the results of ``GLSExact`` and ``ARXExact`` share: responses to a regressor."""

from typing import TYPE_CHECKING

import pandas as pd

from arexact._validation import MAX_HORIZON, check_int, flag, fraction
from arexact.fitting.multipliers import multiplier_frame
from arexact.inference.answers import Question
from arexact.report.drawing import series as series_plots
from arexact.report.drawing.axes import as_text
from arexact.results.forecasts import ARResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def multipliers(
    self: ARResults,
    name: str,
    horizon: int,
    cumulative: bool = False,
    alpha: float = 0.05,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """The outcome's response at each horizon to a regressor that is one higher for one period.

    Parameters
    ----------
    name : str
        A regressor, without the suffix of a lag.
    horizon : int
        The last horizon. In ``GLSExact`` it is at most ``exog_lags``.
    cumulative : bool, default False
        Give the running sum, which is the response to a regressor that stays one higher.
    %(alpha, progress)s

    Returns
    -------
    DataFrame
        The ``response``, and the ends ``low`` and ``high`` of its set, from horizon 0 on. Each
        set holds by itself. ``attrs`` has the ``guarantee``.

    Examples
    --------
    >>> import arexact, numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 80))
    >>> y = np.convolve(x, [1, 0.5, 0.3])[:80] + noise / 10
    >>> res = arexact.GLSExact(y, x, exog_lags=2).fit()
    >>> res.multipliers("x1", 2, cumulative=True)["response"].round(1).tolist()
    [1.0, 1.5, 1.8]
    """
    asked = (
        name,
        check_int("horizon", horizon, 0, MAX_HORIZON),
        flag("cumulative", cumulative),
        fraction("alpha", alpha),
    )
    return self._fit.answer(
        Question("multipliers", asked), lambda: multiplier_frame(self._fit, *asked), progress
    )


def plot_multipliers(
    self: ARResults,
    name: str,
    horizon: int,
    cumulative: bool = False,
    alpha: float = 0.05,
    *,
    ax: "Axes | None" = None,
    progress: bool = False,
) -> "Figure":
    """Draw :meth:`multipliers`.

    Parameters
    ----------
    name, horizon, cumulative
        As for :meth:`multipliers`.
    %(alpha, ax, progress)s

    %(Figure)s

    Examples
    --------
    >>> import arexact, numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 80))
    >>> res = arexact.GLSExact(x + noise, x, exog_lags=2).fit()
    >>> figure = res.plot_multipliers("x1", 2)
    """
    table = multipliers(self, name, horizon, cumulative, alpha, progress=progress).to_numpy()
    unit = self._parameters.unit or "period"
    label = f"{100 * (1 - alpha):g}% set at each horizon"
    figure = series_plots.impulse_responses(table, unit, label, ax)
    (ax or figure.axes[0]).set(
        xlabel=as_text(f"{unit}s after {name} is one higher"),
        ylabel=as_text(f"{'cumulative ' * cumulative}response of {self._parameters.endog_name}"),
    )
    return figure
