r"""Maxima of the likelihood of simulated series, read off a lattice of one or two parameters.

The loss is :math:`\frac\nu2 \log S`, with :math:`S = D^{1/\nu} RSS`. It is tabulated about one
standard error apart, and interpolated by parabolas around its least value. A series whose peak is
too sharp for that gets NaN, and is left to Newton's method.
"""

import numpy as np

from arexact.inference.ratio.quadratic_forms import QuadraticForms
from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, factored
from arexact.processes.grid import Spacing, crossed
from arexact.regression.reml.likelihood import CrossProductModel
from arexact.regression.reml.maximum import LeastLoss
from arexact.regression.table import Table
from arexact.regression.target import Target

# Steps for one parameter, and for two.
_SPACINGS = (
    Spacing(least=0.7, most=0.7, growth=0, widest=0.1, tail=0.4),
    Spacing(least=1, most=1, growth=0, widest=0.16, tail=0.7),
)
# The lattice beats Newton's method up to this many rows with one parameter, and residuals with two.
_MOST_ROWS = 300
_MOST_RESIDUALS = 110
# With two lags and no gap, Newton's method has exact derivatives, and wins with fewer regressors.
_FEW_REGRESSORS = 6
# A peak is too sharp if a second difference of the loss exceeds this: a step is then over two
# standard errors. With two lags a peak is a skew ridge, which parabolas follow less far.
_SHARPEST = {1: 4.0, 2: 2.0}
# Up to this third difference of the loss, a cubic is within about 0.03 of it.
_MOST_UNEVEN = 1.5
# The most error in the loss that may come from the low-rank RSS.
_MOST_ERROR = 0.02
# What a restriction's loads may lose to their low rank: less than single precision does.
_LOADS_ERROR = 1e-8
_BESIDE_MINUS_ONE = -0.999
# For each of a cubic's four nodes, the other three.
_OTHERS = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]
# Turns of minimising along each axis.
_SWEEPS = 3


def has_lattice(regression: CrossProductModel) -> bool:
    process = regression.process
    if process.dimension == 1:
        # Newton's method slows down with the regressors, as with a panel's time effects.
        return len(process.dates) <= _MOST_ROWS * max(
            regression.basis.shape[1] / _FEW_REGRESSORS, 1
        )
    if process.lags == 2 and not process.space.has_unit_root:
        return False  # its space does not end along an axis of the box
    is_plain = process.has_exact_derivatives and regression.basis.shape[1] < _FEW_REGRESSORS
    return process.dimension == 2 and regression.df_resid <= _MOST_RESIDUALS and not is_plain


class Lattice:
    """A *surface* is ``S`` for each series at each point, (series, points), or NaN throughout."""

    def __init__(self, regression: CrossProductModel) -> None:
        self._process = regression.process
        self._df = regression.df_resid
        self._axes = self._process.lattice_angles(_SPACINGS[self._process.dimension - 1])
        self._sharpest = _SHARPEST[self._process.lags]
        self._shape = tuple(map(len, self._axes))
        self._table = Table(regression, self._process.space.from_box(np.sin(crossed(*self._axes))))
        self._factors = np.exp(self._table.logdet / self._df).astype(np.float32)
        self._forms = QuadraticForms(self._table, self._factors) if len(self._axes) > 1 else None
        self.nbytes = self._table.nbytes + (self._forms.nbytes if self._forms else 0)

    def covers(self, box: Array) -> Array:
        """Whether each point lies within the lattice. Series from beyond have their peak there."""
        is_inside = [
            np.isfinite(self._stencil(axis, coordinates)[1][:, 0])
            for axis, coordinates in enumerate(box)
        ]
        return np.asarray(np.all(is_inside, axis=0))

    def surface(self, errors: Array) -> Array:
        """The surface of the unrestricted likelihood of ``errors`` (rows, series)."""
        if self._forms is None:
            return np.multiply(self._table.compression.rss(errors).T, self._factors, order="C")
        surface, squares = self._forms.rss(errors)
        least = surface.argmin(axis=1)
        error = self._forms.errors[least] * squares * self._df / 2
        surface[~(error < _MOST_ERROR * surface[np.arange(len(least)), least])] = np.nan
        return surface

    def restriction(self, rows: Array) -> tuple[Array, Array]:
        """Loads (m, r, points) on a basis (r, rows); squares add to ``S`` if ``rows @ b = 0``."""
        estimator = self._table.estimator(Target(rows))
        loads = np.linalg.solve(estimator.root, estimator.loads) @ self._table.summaries
        loads *= np.sqrt(self._factors)[:, None, None]
        on_basis, basis = factored(loads.reshape(-1, loads.shape[2]), _LOADS_ERROR)
        on_basis = on_basis.reshape(len(loads), len(rows), -1).transpose(1, 2, 0)
        return np.asarray(on_basis, np.float32, order="C"), basis

    @staticmethod
    def restricted(surface: Array, errors: Array, loads: Array, basis: Array) -> Array:
        """The surface under a :meth:`restriction`."""
        coordinates = (basis @ errors).T.astype(np.float32)
        restricted = np.empty_like(surface)
        for part in batches(*surface.shape):
            total = surface[part]
            for of_row in loads:
                added = coordinates[part] @ of_row
                added *= added
                total = np.add(total, added, out=restricted[part])
        return restricted

    def maximum(self, surface: Array, *, is_null: bool = False) -> LeastLoss:
        """Each series' maximum over the whole space."""
        count = len(surface)
        nearest = np.array(np.unravel_index(surface.argmin(axis=1), self._shape))
        centres = nearest.clip(1, np.array(self._shape)[:, None] - 2)
        offsets = crossed(*[np.arange(-1, 2)] * len(self._shape))
        around = np.ravel_multi_index(tuple(centres[:, None] + offsets[:, :, None]), self._shape)
        stencil = self._loss(surface[np.arange(count), around])
        stencil = stencil.reshape(*[3] * len(self._shape), count)
        # A far level or a hidden wave gives the null a sharp peak beside 1 or -1. To take the
        # nearest point can only overstate the ratio.
        first = np.sin(self._axes[0])[nearest[0]]
        is_on_edge = (first == 1) | (first < _BESIDE_MINUS_ONE)
        loss, moves = _least(stencil, nearest - centres, is_on_edge & is_null, self._sharpest)
        for axis, places in enumerate(nearest):
            loss[self._is_cut_short(axis, places)] = np.nan
        box = [self._value(axis, places) for axis, places in enumerate(centres + moves)]
        return LeastLoss(loss, self._process.space.from_box(np.array(box)))

    def maximum_at(self, surface: Array, rows: Array, box: Array) -> LeastLoss:
        """With ``rows @ theta`` held at its value at ``box`` (dimension), for every series."""
        count = len(surface)
        process = self._process
        surface = surface.reshape(count, *self._shape)
        truth = process.space.from_box(box[:, None])
        if len(rows) == process.dimension:
            stencils = [self._stencil(axis, box[axis, None]) for axis in range(len(box))]
            loss = self._loss(surface[(slice(None), *np.ix_(*(at[0] for at, _ in stencils)))])
            for _, weights in stencils[::-1]:
                loss = _cubic(loss, weights)
            return LeastLoss(loss, np.repeat(truth, count, axis=1))
        # The hypothesis is a curve, which gives one coordinate at each value of the other.
        solved = 0 if rows[0, 0] else 1
        along = 1 - solved
        value = float(rows[0] @ truth[:, 0])
        curve = self._on_curve(np.sin(self._axes[along]), solved, rows[0], value)
        at, weights = self._stencil(solved, curve[solved])
        places = np.arange(len(at))[:, None]
        beside = surface[:, places, at] if solved else surface[:, at, places]
        beside = self._loss(beside)
        losses = _cubic(beside, weights)
        # A point whose cubic fails may hold the peak, so the points beside it stand in for it.
        rough = np.where(np.isnan(weights[:, 0]), np.inf, beside.min(axis=2))
        nearest = np.where(np.isnan(losses), rough, losses).argmin(axis=1)
        centres = nearest.clip(1, len(at) - 2)
        stencil = losses[np.arange(count), centres + np.arange(-1, 2)[:, None]]
        loss, (moves,) = _least(stencil, (nearest - centres)[None], np.False_, self._sharpest)
        loss[self._is_cut_short(along, nearest)] = np.nan
        points = self._on_curve(self._value(along, centres + moves), solved, rows[0], value)
        return LeastLoss(loss, process.space.from_box(np.nan_to_num(points).clip(-1, 1)))

    def _on_curve(self, others: Array, solved: int, row: Array, value: float) -> Array:
        """Points of the box with ``row @ theta = value``, which is linear in each coordinate."""
        box = np.array([others, others])
        box[solved] = 0
        at_zero = row @ self._process.space.from_box(box)
        box[solved] = 1
        slope = row @ self._process.space.from_box(box) - at_zero
        box[solved] = (value - at_zero) / np.where(slope == 0, np.nan, slope)
        return box

    def _loss(self, values: Array) -> Array:
        logs = np.log(np.where(values > 0, values, np.float32(np.nan)))
        return np.asarray(self._df / 2 * logs.astype(float))

    def _value(self, axis: int, places: Array) -> Array:
        """The coordinate at fractional places along an axis."""
        angles = self._axes[axis]
        return np.asarray(np.sin(np.interp(np.nan_to_num(places), range(len(angles)), angles)))

    def _is_cut_short(self, axis: int, places: Array) -> Array:
        """Whether the lattice ends here and the space does not."""
        return np.asarray(self._process.lags > 1) & (
            (places == 0) | ((places == self._shape[axis] - 1) & (axis > 0))
        )

    def _stencil(self, axis: int, values: Array) -> tuple[Array, Array]:
        """Four places around each value and their cubic's weights, which are NaN off the axis."""
        angles = self._axes[axis]
        angle = np.arcsin(np.nan_to_num(values).clip(-1, 1))
        first = (np.searchsorted(angles, angle) - 2).clip(0, len(angles) - 4)
        places = first[:, None] + np.arange(4)
        nodes = angles[places]
        others = nodes[:, _OTHERS]
        weights = ((angle[:, None, None] - others) / (nodes[:, :, None] - others)).prod(axis=2)
        low, high = np.sin(angles.clip(-np.pi / 2, np.pi / 2)[[0, -1]])
        weights[~((low - 1e-12 <= values) & (values <= high + 1e-12))] = np.nan
        return places, weights


def _least(
    stencil: Array, start: Array, may_stay: Array | np.bool_, sharpest: float
) -> tuple[Array, Array]:
    """The least of the parabolas through ``stencil`` (3, series) or (3, 3, series), and its place.

    Places (axes, series) run from -1 to 1. The search begins at ``start``. Where ``may_stay``,
    a sharp peak along the first axis leaves it there.
    """
    places = start.astype(float)
    is_sharp = np.zeros(stencil.shape[-1], bool)
    for axis in list(range(len(places))) * (_SWEEPS if len(places) > 1 else 1):
        line = stencil
        if len(places) > 1:
            line = _parabola(np.moveaxis(stencil, 1 - axis, 0), places[1 - axis])
        slope = (line[2] - line[0]) / 2
        bend = line[2] - 2 * line[1] + line[0]
        places[axis] = (-slope / np.maximum(bend, 1e-12)).clip(-1, 1)
        stays = (bend > sharpest) & may_stay & (axis == 0)
        places[axis, stays] = start[axis, stays]
        is_sharp |= (bend > sharpest) & ~stays
    return np.where(is_sharp, np.nan, _parabola(line, places[-1])), places


def _cubic(values: Array, weights: Array) -> Array:
    """Between four values on the last axis; NaN where they are too uneven."""
    is_uneven = np.abs(values @ [-1, 3, -3, 1]) > _MOST_UNEVEN
    return np.where(is_uneven, np.nan, np.einsum("...i,...i->...", values, weights))


def _parabola(values: Array, place: Array) -> Array:
    """The parabola through ``values`` (3, ...) at -1, 0 and 1, evaluated at ``place``."""
    slope = (values[2] - values[0]) / 2
    bend = values[2] - 2 * values[1] + values[0]
    return np.asarray(values[1] + place * (slope + place * bend / 2))
