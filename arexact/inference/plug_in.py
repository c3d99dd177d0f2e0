r"""GLS at the estimated error parameters, for counts in a panel of very many units.

Each unit is an independent copy of the error process. With :math:`N` of them the variance of a
coefficient is known about as well as from :math:`N - 1` degrees of freedom, whatever the
persistence, so there is no worst case left to allow for. The Wald statistic gets the F law with
those degrees of freedom. That is asymptotic, as all answers for counts are.

Where a few units have most of the events, they alone show the walk. So :math:`N` is Kish's
effective number of units. ``python -m tests.benchmarks.shapes units`` checks the size.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from arexact._validation import side_of
from arexact.inference.calibration.method import CalibratedMethod
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.wald import wald_result, wald_set
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.restrictions import Restrictions

# With this many effective units, Student's 95% interval is about 1% longer than the normal one.
LEAST_UNITS = 100
_NAME = "GLS over many units"


class PlugInTest(NamedTuple):
    """The Wald test of ``rows @ b``, in the design's basis."""

    rows: Array
    df: float

    def calibrate(self) -> None:
        """There is nothing to simulate."""

    def least_pvalue(self) -> float:
        return 0.0

    def pvalues(self, fits: SeriesFits, which: Array, values: Array, up_to: float = 1.0) -> Array:
        fit = fits.gls(fits.theta, self.rows)
        covariances = np.einsum("aks,bks,s->sab", fit.cov_sqrt, fit.cov_sqrt, fit.rss)
        precisions = fits.regression.df_resid * np.linalg.inv(covariances)
        misses = fit.estimates[:, which] - values
        forms = np.einsum("as,sab,bs->s", misses, precisions[which], misses)
        return np.asarray(special.fdtrc(len(self.rows), self.df, forms / len(self.rows)))

    def intervals(self, fits: SeriesFits, alpha: float) -> list[list[Interval]]:
        (estimates,), (errors,) = fits.coefficients(self.rows, fits.theta)
        reaches = -special.stdtrit(self.df, alpha / 2) * errors
        ends = zip((estimates - reaches).tolist(), (estimates + reaches).tolist())
        return fits.uncentred(self.rows, [[interval] for interval in ends])


class PlugIn(CalibratedMethod):
    """The default for coefficients where the outcome is a count and the units are many."""

    @property
    def _df(self) -> float:
        return self.fits.regression.process.dates.effective_units - 1

    def series_test(self, target: Restrictions) -> PlugInTest:
        return PlugInTest(self.weights(target), self._df)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        result = wald_result(self.equation.estimate, restrictions, side, self._df)
        return ExactTestResult(result.statistic, result.pvalue, _NAME, "asymptotic")

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        side = side_of(options.alternative or "two-sided")
        level = 2 * alpha if side else alpha
        ((low, high),) = wald_set(self.equation.estimate, target, level, self._df).intervals
        ends = -np.inf if side < 0 else low, np.inf if side > 0 else high
        return ConfidenceSet((ends,), alpha, "asymptotic", _NAME)
