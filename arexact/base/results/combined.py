"""The base of the five results classes, and how it is saved."""

import copy
from typing import Any

from arexact._validation import strict
from arexact.base import saving
from arexact.base.results.plotting import PlottingResults
from arexact.base.results.summary import SummaryResults


class ARResults(SummaryResults, PlottingResults):
    """The results of any of the five models.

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

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduced(saving.results_state(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return saving.copied(self, memo)

    def __copy__(self) -> Any:
        return saving.copied(self, {})

    def __repr__(self) -> str:
        name, lags = self._parameters.endog_name, self._parameters.lags
        return f"<{type(self).__name__} for {name!r}, {lags} lag(s), {self.nobs} rows>"

    @strict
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
        self.model = saving.without_data(type(self.model), self._parameters, self.model.formula)
        self.data = self.model.data
        vars(self._answers).pop("procedures", None)
