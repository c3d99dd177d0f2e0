"""The base of the five results classes, with its summary and how it is saved."""

import copy
from typing import Any, ClassVar

import pandas as pd

from arexact._validation import fraction, progress_bar
from arexact.base import saving
from arexact.base.model import complete_copy, model_state, without_data
from arexact.base.report.summary import Layout, coefficient_frame, summarise
from arexact.base.results.plotting import PlottingResults
from arexact.base.results.tables import Summary


class ARResults(PlottingResults):
    """The results of any of the six models.

    Attributes
    ----------
    params : ndarray or Series
        The estimates of the regression and AR coefficients.
    sigma2 : float
        The estimated variance of the innovations.
    nobs : int
        The number of rows in the likelihood.
    seed, draws : int
        They fix every Monte Carlo answer: ``fit(rng=seed, draws=draws)`` repeats it.

    Examples
    --------
    >>> import arexact, pickle
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.ARXExact.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> pickle.loads(pickle.dumps(res)).test_ar(0.9) == res.test_ar(0.9)
    True
    """

    _layout: ClassVar[Layout]

    def __reduce__(self) -> tuple[Any, ...]:
        state = model_state(self.model, portable=True)
        return saving.reduced(state | {"results": saving.fit_state(self._fit)})

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        function, arguments = self.__reduce__()
        twin = function(*arguments)
        complete_copy(self.model, twin.model, memo)
        saving.copy_attributes(self, twin, memo)
        return twin

    def __copy__(self) -> Any:
        return self.__deepcopy__({})

    def __repr__(self) -> str:
        name = self._parameters.endog_name
        lags = self._parameters.lags
        return f"<{type(self).__name__} for {name!r}, {lags} lag(s), {self.nobs} rows>"

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The table of coefficients as a DataFrame.

        Parameters
        ----------
        %(alpha, method, progress, **options)s

        Returns
        -------
        DataFrame
            Columns ``coef``, ``std err`` (asymptotic), ``pvalue``, ``lower``, ``upper``,
            ``guarantee`` and ``method``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.summary_frame()["guarantee"].tolist()
        ['conservative', 'conservative']
        """
        chosen = self._options(method, options)
        with progress_bar(progress):
            return coefficient_frame(self._fit, fraction("alpha", alpha), chosen)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Summary:
        """The estimates, each interval with its guarantee, the unit-root test and the assumptions.

        Parameters
        ----------
        %(alpha, method, progress, **options)s

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()`` or ``as_latex()``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> "conservative" in res.summary().as_text()
        True
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        with progress_bar(progress):
            return summarise(self._fit, type(self.model).__name__, self._layout, alpha, chosen)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results, in a format that every later release opens with ``load``.

        The file is a pickle: open only files that you trust.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool, default False
            Leave the data out of the file, as :meth:`remove_data` would. These results keep it.

        Examples
        --------
        >>> import arexact, io
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(velocity) ~ 1", data).fit()
        >>> file = io.BytesIO()
        >>> res.save(file)
        >>> _ = file.seek(0)
        >>> arexact.RestrictedARResults.load(file).llf == res.llf
        True
        """
        saved = self
        if remove_data:
            saved = copy.copy(self)
            saved.remove_data()
        saving.write(saved, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Open results that any release has saved. The file is a pickle: open only what you trust.

        Parameters
        ----------
        fname : str, path or file
            What :meth:`save` wrote.

        Returns
        -------
        results

        Examples
        --------
        >>> import arexact, io, pickle
        >>> res = arexact.RestrictedAR(arexact.datasets.load_nelson_plosser()["velocity"]).fit()
        >>> arexact.RestrictedARResults.load(io.BytesIO(pickle.dumps(res))).nobs
        102
        """
        return saving.read(fname)

    def remove_data(self) -> None:
        """Discard the data, after computing the default summary.

        The estimates, the Wald tests, the default ``summary``, ``conf_int`` and ``pvalues``, and
        every answer given so far remain. A new question raises an error.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.remove_data()
        >>> res.conf_int().shape
        (2, 2)
        """
        self.summary()
        self.model = without_data(type(self.model), self._parameters, self.model.formula)
        self.data = self.model.data
        self._fit.remove_data()
