"""The help for arguments that many functions share. It is written once, and shown whole in each.

In a docstring, a line such as ``%(alpha, progress)s`` stands for those entries.
"""

import re
import textwrap

# A key is an argument's name. One with several meanings has a word for each after a dot.
_ARGUMENTS = {
    "endog": """endog : array_like
    The outcome. Dated rows are put in time order.""",
    "exog": """exog : array_like, optional
    The regressors, which must be strictly exogenous: they may not respond to the outcome.""",
    "lags": """lags : int, default 1
    The order of the autoregression: how many earlier periods carry over into the present one.""",
    "trend": """trend : {"n", "c", "t", "ct", "ctt"}, optional
    No term, a constant, a trend, both, or both and a squared trend. The default is a constant, or
    whatever a formula says. A constant is never added twice.""",
    "seasonal": """seasonal : bool or "rows", default False
    Add a dummy for each season, such as each month of the year. The 52 weeks follow the calendar
    year; ``"rows"`` repeats the dummies after exactly ``period`` rows.""",
    "period": """period : float, optional
    The number of seasons, if the dates do not imply it. For ``harmonics`` it may be a fraction.""",
    "harmonics": """harmonics : int or dict, optional
    Pairs of sines and cosines that follow the calendar, for a smooth seasonal pattern. A number is
    for the yearly cycle, and a dict such as ``{"day": 3, "week": 2, "year": 2}`` for several.
    Undated rows need ``period``.""",
    "missing": """missing : {"drop", "raise", "none"}
    ``"drop"`` trims incomplete rows at both ends, and leaves a gap for one inside the sample. The
    other two refuse them. A model that cannot take a gap exactly says so.""",
    "time": """time : str, list of str, array_like or False, optional
    The column, the columns (such as ``["year", "month"]``) or the array that date the rows. By
    default, the index or a column that plainly does. False means row order, unchecked.""",
    "freq": """freq : str or DateOffset, optional
    The calendar, as a pandas frequency. Each date is rounded to its period, and an absent period is
    a gap. ``"W-SAT"`` gives CDC weeks, and ``"Y-SEP"`` water years.""",
    "log": """log : {True, False, "already"}, optional
    True models the natural logarithm of the outcome, and False models it in its own units.
    ``"already"`` says that the column is a natural logarithm. By default the left side of the
    formula decides, as in ``np.log10(y)``. Where nothing does, a percent is refused.""",
    "anticipation": """anticipation : int, optional
    How many periods before each start count as treated. The default is none, but it withholds an
    effect among control units if the last earlier rows plainly show one. 0 turns that check
    off.""",
    "simultaneous": """simultaneous : bool, default False
    Give one band that holds in all the rows together, in place of sets that each hold alone.""",
    "exogenous": """exogenous : bool, default False
    Vouch that the regressors do not respond to the outcome. Otherwise a coefficient is withheld
    where the data plainly show that its regressor does, and that this would make its set wrong.""",
    "ax": """ax : matplotlib.axes.Axes, optional
    Where to draw.""",
    "**model_keywords": """**model_keywords
    Those of the model's constructor.""",
    "rng": """rng : int or numpy.random.Generator, default 0
    The source of the simulation's random numbers. With the default, the same call gives the same
    answer; None takes fresh ones. The results keep the seed.""",
    "draws": """draws : int, default 2999
    The size of the simulation. More draws give slightly shorter sets.""",
    "name": """name : str
    A parameter, or a combination such as ``"x1 + x2"``.""",
    "name.effect": """name : str
    A regression coefficient, a combination of them, or ``"mean effect"``.""",
    "restrictions": """restrictions : str, array_like or tuple
    Text such as ``"x1 = x2, ar.L1 = 0.5"``, a matrix, or a matrix and its values.""",
    "alpha": """alpha : float, default 0.05
    One minus the confidence level, so that 0.05 gives a 95% set.""",
    "alpha.test": """alpha : float, default 0.05
    The level of the test.""",
    "alternative": """alternative : {"two-sided", "smaller", "larger"}
    Where the true value lies if the null is false; ``"less"`` and ``"greater"`` work too.""",
    "method": """method : str, optional
    One of the methods that the model's results class lists, or ``"asymptotic"`` for the usual Wald
    inference, which has no guarantee in a small sample.""",
    "method.counterfactual": """method : {"permutation", "shortest"}, optional
    By default ``"permutation"`` with 19 controls or more, and else ``"shortest"``.""",
    "progress": """progress : bool, default False
    Show a progress bar.""",
    "**options": """**options
    Further keywords of the method, such as ``split``, which the model's results class lists.""",
    "null": """null : float
    The value of the AR coefficient that is tested.""",
    "point": """point : float, optional
    The alternative against which a one-sided ``"poi"`` test is most powerful.""",
    "d1": """d1 : float, optional
    The standard deviation of the first error, over that of an innovation, for which ``"poi"`` is
    most powerful when the start is not stationary.""",
    "scalar": """scalar : bool, default True
    Give the statistic as a number, not as a 1 x 1 array.""",
    "scale": """scale : {"linear", "percent", "units"}
    ``"linear"`` is the scale of the fit, such as logarithms. ``"percent"`` is a percent of what
    would have been without the intervention, and ``"units"`` is in the outcome's own units.""",
    "by": """by : {"date", "unit"}
    ``"date"`` moves the intervention to as many as 12 dates in the second half of the earlier rows,
    and leaves out the treated rows. ``"unit"`` treats each control in turn, and leaves out the
    treated units.""",
    "steps": """steps : int, str or date, default 1
    How many periods to forecast, or the date of the last. Seasons that never have a row, such as a
    shop's Sundays, are stepped over.""",
    "steps.responses": """steps : int, default 10
    The longest horizon.""",
    "exog.future": """exog : array_like or DataFrame, optional
    The future regressors. A DataFrame goes through the model's formula; in a panel it has the
    ``groups`` column, unless all units share it.""",
    "weights": """weights : float, array_like or Series, optional
    Those of the future rows, if the model has weights and ``exog`` lacks their column.""",
    "exposure": """exposure : float, array_like or Series, optional
    Those of the future rows, if the model has exposures and ``exog`` lacks their column. A Series
    is matched by its dates, its units, or both.""",
    "start": """start : int, str or date, optional
    The first row, as a date or a row number; by default that of the sample.""",
    "end": """end : int, str or date, optional
    The last row, which may lie after the sample; by default that of the sample.""",
    "dynamic": """dynamic : bool, int, str or date, default False
    From where predictions replace the observed lags: ``start`` if True, an offset from ``start`` if
    an integer, and else a date.""",
    "exog.prediction": """exog : array_like or DataFrame, optional
    The regressors after the sample, as ``ARIMA`` takes them. Beside ``exog_oos``, or when no row
    lies after the sample, it replaces the sample's regressors, as ``AutoReg`` does.""",
    "exog_oos": """exog_oos : array_like or DataFrame, optional
    The regressors after the sample. A DataFrame is matched by date and by name, and goes through
    the model's formula. Trends and seasons are extended for you.""",
}


# Whole sections, for lines such as ``%(Figure)s``.
_RETURNS = {
    name: f"Returns\n-------\n{module}{name}"
    for module, name in (("matplotlib.figure.", "Figure"), ("", "ExactTestResult"))
}


def filled(docstring: str | None) -> str | None:
    """The docstring, with each line of keys replaced by their entries."""

    def entries(line: re.Match[str]) -> str:
        return textwrap.indent(
            "\n".join((_ARGUMENTS | _RETURNS)[key] for key in line[2].split(", ")), line[1]
        )

    return docstring and re.sub(r"^( *)%\((.*)\)s$", entries, docstring, flags=re.MULTILINE)
