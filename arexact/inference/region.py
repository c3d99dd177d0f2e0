"""A joint confidence region for the AR coefficients."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from arexact.inference.confidence_set import ConfidenceSet
from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints
from arexact.search.base import OutsideSpaceError, Search

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COORDINATES = {"phi": np.eye(2), "theta": np.array([[1.0, 1.0], [0.0, -1.0]])}


def ar_vector(value: ArrayLike, lags: int, name: str) -> Array:
    """One finite number for each lag."""
    try:
        vector = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric, not {value!r}.") from None
    if vector.shape != (lags,) or not np.isfinite(vector).all():
        raise ValueError(f"{name} must hold {lags} finite number(s), one a lag, not {value!r}.")
    return vector


class ConfidenceRegion:
    """The AR vectors that ``test_ar`` does not reject. Use ``x in r`` for membership.

    It comes from ``results.conf_region()``, and can be non-convex, in pieces, unbounded or empty.

    Attributes
    ----------
    alpha : float
        One minus the confidence level.
    guarantee : {"exact", "conservative", "asymptotic"}
        As for :class:`ConfidenceSet`.
    names : tuple of str
        The AR coefficients.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> model = arexact.ARErrorsRegression.from_formula(
    ...     "np.log(money) ~ 1", data, lags=2, trend="ct", roots="any"
    ... )
    >>> region = model.fit().conf_region()
    >>> (2, -1) in region, (1, 0) in region
    (True, False)
    >>> region.project([1, 1])
    [0.73..., 1.13...]
    """

    def __init__(
        self,
        search: Search,
        pvalue: Callable[[ARPoints], float],
        projection: Callable[[Array], ConfidenceSet],
        *,
        alpha: float,
        guarantee: str,
        names: Sequence[str],
        estimate: Array,
        recipe: Callable[[], "ConfidenceRegion"],
    ) -> None:
        self._search = search
        self._pvalue = pvalue
        self._projection = projection
        self.alpha = alpha
        self.guarantee = guarantee
        self.names = tuple(names)
        self._estimate = estimate
        self._recipe = recipe

    def __reduce__(self) -> tuple[Any, ...]:
        # A region is saved as its results, and the call that makes it.
        return self._recipe, ()

    def __contains__(self, value: ArrayLike) -> bool:
        point = self._search.space.member(ar_vector(value, len(self.names), "A point"))
        try:
            return point is not None and self._pvalue(point) > self.alpha
        except OutsideSpaceError:
            return False

    def project(self, weights: ArrayLike) -> ConfidenceSet:
        """The values that ``weights @ ar`` takes in the region.

        All projections of one region hold together, at its level.

        Parameters
        ----------
        weights : array_like
            One number for each lag.

        Returns
        -------
        ConfidenceSet

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR(data["unemployment"], lags=2).fit()
        >>> res.persistence in res.conf_region().project([1, 1])
        True
        """
        vector = ar_vector(weights, len(self.names), "weights")
        if not vector.any():
            raise ValueError("weights must not all be zero.")
        return self._projection(vector)

    @property
    def is_empty(self) -> bool:
        """Whether the data reject every AR vector of the parameter space."""
        return self.project(np.ones(len(self.names))).is_empty

    @property
    def is_bounded(self) -> bool:
        """Whether every coefficient has a bounded set."""
        return all(self.project(weights).is_bounded for weights in np.eye(len(self.names)))

    def plot(self, ax: "Axes | None" = None, *, coordinates: str = "phi") -> "Figure":
        """Draw the region of two coefficients over the stationarity triangle.

        With one lag it draws the set on a line.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        coordinates : {"phi", "theta"}
            The AR coefficients, or ``theta_1 = phi_1 + phi_2`` and ``theta_2 = -phi_2``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR(data["unemployment"], lags=2).fit()
        >>> figure = res.conf_region().plot(coordinates="theta")
        """
        from arexact.report.drawing import (
            inference as inference_plots,  # drawing is a layer above inference
        )

        if coordinates not in _COORDINATES:
            raise ValueError(f'coordinates must be "phi" or "theta", not {coordinates!r}.')
        if len(self.names) > 2:
            raise ValueError("plot draws one or two lags. With more, use project(weights).")
        title = f"{100 * (1 - self.alpha):g}% confidence region ({self.guarantee})"
        if len(self.names) == 1:
            row = inference_plots.IntervalRow(
                self.names[0], self._estimate[0], self.project([1]).intervals
            )
            return inference_plots.interval_rows([row], title, ax)
        change = _COORDINATES[coordinates]
        labels = self.names if coordinates == "phi" else ("theta_1 (persistence)", "theta_2")
        return inference_plots.region(
            lambda shown: self._margins(shown @ np.linalg.inv(change).T),
            [self.project(weights).hull for weights in change],
            np.array([[-2.0, -1.0], [2.0, -1.0], [0.0, 1.0]]) @ change.T,
            change @ self._estimate,
            labels,
            title,
            ax,
            clip=self._search.space.bounded,
        )

    def _margins(self, ar: Array) -> Array:
        """Positive inside the region. Exact scores are computed only near its boundary."""
        family = self._search.family
        points = ARPoints(ar)
        if self._search.space.bounded:
            # Points just outside the triangle take the value on its edge; the plot clips them.
            points = ARPoints.from_pacf(np.clip(points.pacf, -1 + 1e-6, 1 - 1e-6))
        threshold = family.threshold(self.alpha)
        margins = family.slack(family.surrogate(points), threshold).min(axis=1)
        near = np.flatnonzero(np.abs(margins) < (1.0 if family.is_step_function else 0.3))
        if family.has_surrogate and near.size:
            margins[near] = family.scores(points[near]).min(axis=1) - threshold
        return margins

    def __repr__(self) -> str:
        level = f"{100 * (1 - self.alpha):g}%"
        return f"<{level} confidence region for ({', '.join(self.names)}), {self.guarantee}>"
