"""The base of all results: the estimates, their Wald inference, and how they are saved."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults

from arexact._validation import fraction, listed, strict_methods
from arexact.data.formula_terms import columns_by_term
from arexact.fitting.fit import Fit
from arexact.inference.wald import wald_moments, wald_statistic
from arexact.kernel.linalg import Array
from arexact.results.model import ARModel, complete_copy, model_state, without_data
from arexact.storage import saving

_CAUTION = "Asymptotic: this Wald test can reject far too often. exact_test keeps its level."


class WaldContrast(ContrastResults):
    """A statsmodels test result that says that it is asymptotic."""

    guarantee = "asymptotic"

    def summary(self, *arguments: Any, **keywords: Any) -> Any:
        summary = super().summary(*arguments, **keywords)
        if isinstance(summary, str):
            return f"{summary}\n{_CAUTION}"
        summary.title = "Wald tests (asymptotic; exact_test keeps its level)"
        return summary


class WaldTerms(WaldTestResults):
    """Tests by term, which say that they are asymptotic."""

    guarantee = "asymptotic"

    def __str__(self) -> str:
        return f"{super().__str__()}\n{_CAUTION}"


@strict_methods
class EstimatedResults(TimeSeriesModelResults):
    """Estimates as pandas objects if the data were, and otherwise as arrays.

    Their standard errors and Wald tests are asymptotic, and can be far off in a short, persistent
    sample.
    """

    model: ARModel[Any]

    def __init__(self, model: ARModel[Any], fit: Fit) -> None:
        self._fit = fit
        self._parameters = fit.parameters
        self._estimate = fit.estimate
        super().__init__(model, self._by_parameter(fit.values.copy()), None, fit.sigma2)
        self.seed = fit.seed
        self.draws = fit.draws
        self.nobs = fit.estimate.nobs
        self.sigma2 = fit.sigma2
        self.df_model = len(fit.values)
        self.df_resid = self.nobs - self.df_model

    def _by_parameter(self, values: Array, names: list[str] | None = None) -> Any:
        if not self._parameters.is_pandas:
            return values
        names = self._parameters.names if names is None else names
        return pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names)

    @property
    def ar_params(self) -> Any:
        """The estimated AR coefficients."""
        return self._by_parameter(self._estimate.ar.copy(), self._parameters.ar_names)

    @property
    def persistence(self) -> float:
        """The sum of the estimated AR coefficients."""
        return self._fit.persistence

    @property
    def roots(self) -> Array:
        """The roots of the estimated lag polynomial, above 1 in modulus if it is stationary."""
        return self._fit.roots

    @property
    def llf(self) -> float:
        """The log likelihood: restricted after REML, else conditional on the first rows."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the variance as a parameter."""
        return self._fit.criterion(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the variance as a parameter."""
        return self._fit.criterion(np.log(self.nobs))

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, counting the variance as a parameter."""
        return self._fit.criterion(2 * np.log(np.log(self.nobs)))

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

    @property
    def default_model_infos(self) -> dict[str, Any]:
        """The rows that statsmodels' ``summary_col`` adds: here, what an infinite error means."""
        if np.isfinite(self._fit.standard_errors).all():
            return {}
        return {"(inf) means": lambda _: "not identified"}

    def cov_params(self, r_matrix: Any = None) -> Any:
        """The asymptotic covariance of the estimates; infinite for one that is not identified.

        Parameters
        ----------
        r_matrix : array_like or str, optional
            Combinations of the parameters whose covariance is wanted instead.

        Returns
        -------
        ndarray or DataFrame

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.cov_params().shape
        (2, 2)
        """
        if r_matrix is not None:
            return wald_moments(self._estimate, self._parameters.parse(r_matrix))[1]
        names = self._parameters.names
        covariance = self._fit.covariance
        return pd.DataFrame(covariance, names, names) if self._parameters.is_pandas else covariance

    @property
    def bse(self) -> Any:
        """Asymptotic standard errors."""
        return self._by_parameter(self._fit.standard_errors)

    @property
    def tvalues(self) -> Any:
        """Estimates over their asymptotic standard errors. ``pvalues`` does not come from them."""
        return self._fit.values / self.bse

    def t_test(self, r_matrix: Any, use_t: bool | None = None) -> ContrastResults:
        """Asymptotic tests of each restriction by itself; :meth:`exact_test` keeps its level.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions, such as ``"x1 = x2, trend = 0"``.
        use_t : bool, optional
            Use Student's distribution in place of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.t_test("ar.L1 = 0.5").tvalue.round(1)
        array([3.6])
        """
        restrictions = self._parameters.parse(r_matrix, independent=False)
        effect, covariance = wald_moments(self._estimate, restrictions)
        errors = np.sqrt(np.diag(covariance))
        scores = (effect - restrictions.values) / errors
        kind = {"t": scores} if use_t else {"statistic": scores, "distribution": "norm"}
        return WaldContrast(effect=effect, sd=errors, df_denom=self.df_resid, **kind)

    def wald_test(
        self, r_matrix: Any, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """An asymptotic joint test of restrictions; :meth:`exact_test` keeps its level.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions, such as ``"x1 = x2 = 0"``.
        use_f : bool, optional
            Use the F distribution in place of the chi-square.
        scalar : bool, default True
            Give the statistic as a number, not as a 1 x 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> float(res.wald_test("ar.L1 = 0.5").pvalue) < 0.001
        True
        """
        restrictions = self._parameters.parse(r_matrix)
        count = len(restrictions)
        statistic = wald_statistic(self._estimate, restrictions)
        value = statistic if scalar else np.array([[statistic]])
        if use_f:
            return WaldContrast(F=value / count, df_denom=self.df_resid, df_num=count)
        return WaldContrast(
            chi2=value, df_denom=count, statistic=value, distribution="chi2", distargs=(count,)
        )

    def f_test(self, r_matrix: Any) -> ContrastResults:
        """The asymptotic F form of :meth:`wald_test`.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions, such as ``"x1 = x2 = 0"``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.f_test("Intercept = 2, ar.L1 = 0.5").df_num
        2
        """
        return self.wald_test(r_matrix, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """An asymptotic test of each term, with a factor's dummies tested together.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out the terms of one column.
        extra_constraints : list of (str, array_like), optional
            More tests, each with its name.
        combine_terms : list of str, optional
            For each, a joint test of all terms whose names hold it.
        %(scalar)s

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> data = sm.datasets.macrodata.load_pandas().data
        >>> res = arexact.RestrictedAR.from_formula("infl ~ C(quarter)", data).fit()
        >>> res.wald_test_terms().table["df_constraint"].tolist()
        [1, 3, 1]
        """
        names = self._parameters.names
        terms = columns_by_term(self.model.formula, names)
        unit = dict(zip(names, np.eye(len(names))))
        tests = [
            (term, term_names)
            for term, term_names in terms.items()
            if len(term_names) > 1 or not skip_single
        ]
        tests += [
            (part, [name for term in terms if part in term for name in terms[term]])
            for part in combine_terms or ()
        ]
        constraints = [
            (term, np.array([unit[name] for name in term_names])) for term, term_names in tests
        ]
        constraints += extra_constraints or []
        results = [self.wald_test(matrix, scalar=scalar) for _, matrix in constraints]
        rows = [(test.statistic, test.pvalue, test.df_denom) for test in results]
        table = pd.DataFrame(
            rows, [term for term, _ in constraints], ["statistic", "pvalue", "df_constraint"]
        )
        return WaldTerms(None, "chi2", None, table=table)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Asymptotic tests of the difference between each two levels of a factor in the formula.

        Parameters
        ----------
        term_name : str
            The factor, as the formula writes it.
        method : str or list of str, default "hs"
            Corrections for multiple tests, as in ``statsmodels.stats.multitest.multipletests``.
        alpha : float, default 0.05
            Their level.
        factor_labels : list of str, optional
            Other names for the levels.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            Its ``result_frame`` has a row for each pair.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> data = sm.datasets.macrodata.load_pandas().data
        >>> res = arexact.RestrictedAR.from_formula("infl ~ C(quarter)", data).fit()
        >>> len(res.t_test_pairwise("C(quarter)").result_frame)
        6
        """
        formula = self._fit.data.formula
        names = self._parameters.names
        codings = {} if formula is None else formula.recipe().term_codings
        factors = {
            term.name(): parts[0]
            for term, parts in codings.items()
            if len(term.factors) == 1 and parts[0].contrast_matrices
        }
        if formula is None or term_name not in factors:
            raise ValueError(
                f"{term_name!r} is no factor of a formula. The factors are: "
                f"{listed(factors) or 'none'}."
            )
        coding = factors[term_name]
        ((factor, contrast),) = coding.contrast_matrices.items()
        levels = (
            formula.recipe().factor_infos[factor].categories
            if factor_labels is None
            else factor_labels
        )
        if len(levels) != len(contrast.matrix):
            raise ValueError(f"factor_labels must have {len(contrast.matrix)} names, one a level.")
        effects = (
            contrast.matrix
            @ np.eye(len(names))[[names.index(term_name + s) for s in contrast.column_suffixes]]
        )
        first, second = np.triu_indices(len(levels), 1)
        labels = [f"{levels[b]}-{levels[a]}" for a, b in zip(first, second)]
        contrasts = effects[second] - effects[first]
        frame = t_test_multi(
            self, contrasts, method=method, alpha=fraction("alpha", alpha), contrast_names=labels
        )
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=contrast.matrix,
        )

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
        self._answer_the_usual()
        self.model = without_data(type(self.model), self._parameters, self.model.formula)
        self.data = self.model.data
        self._fit.remove_data()

    def _answer_the_usual(self) -> None:
        """Put into the record what users expect of a result without its data."""
        raise NotImplementedError


def fit_of(results: EstimatedResults) -> Fit:
    return results._fit
