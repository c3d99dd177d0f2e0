"""The outcome of a test."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, repr=False)
class ExactTestResult:
    """The outcome of a hypothesis test. It unpacks to ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The test statistic; after a search, its value at the best point found.
    pvalue : float
        Reject at level alpha when this is at most alpha.
    method : str
        The test that was used.
    guarantee : {"exact", "conservative", "asymptotic"}
        Whether the size is alpha, at most alpha, or alpha only in large samples.
    null, alternative : str
        The hypotheses in words.
    details : dict
        Figures particular to the method. ``best_point`` is there when the p-value rests on a
        numerical search over the AR coefficients.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> statistic, pvalue = res.test_unit_root(point=0.5)
    >>> round(pvalue, 4)
    0.0061
    """

    statistic: float
    pvalue: float
    method: str
    guarantee: str
    null: str = ""
    alternative: str = ""
    details: dict[str, Any] = field(default_factory=dict, compare=False)

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        lines = [
            self.method,
            f"  Null:        {self.null}",
            f"  Alternative: {self.alternative}",
            f"  Statistic:   {self.statistic:.6g}",
            f"  p-value:     {self.pvalue:.4g} ({self.guarantee})",
        ]
        if "best_point" in self.details:
            point = ", ".join(f"{value:.4g}" for value in self.details["best_point"])
            lines.append(f"  From a numerical search; the best AR vector found is ({point}).")
        return "\n".join(lines + [f"  {note}" for note in self.details.get("notes", ())])


@dataclass(frozen=True, repr=False)
class BoundsTestResult(ExactTestResult):
    """The outcome of a bounds test; ``statistic`` and ``pvalue`` are the conservative test's.

    Attributes
    ----------
    decision : {"reject", "accept", "inconclusive"}
        Reject when the least F over the AR set is significant, and accept when even the
        greatest is not. ``details`` holds both, with their critical values.
    alpha : float
        The level of the decision.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> model = arexact.ARErrorsRegression.from_formula("np.log(real_gnp) ~ 1", data, trend="ct")
    >>> model.fit().bounds_test("trend = 0").decision
    'reject'
    """

    decision: str = "inconclusive"
    alpha: float = 0.05

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n  Decision:    {self.decision} at {100 * self.alpha:g}%"
