"""How much simulation a question gets. Noise costs length, and never validity."""

from typing import NamedTuple

from arexact.inference.grid.weights import THOROUGH, Schedule
from arexact.regression.filtered.model import LinearModel


class Effort(NamedTuple):
    """The pools for tuning and for the law, in multiples of ``draws``, and the values a draw."""

    tuning: int
    validation: int
    values: int
    schedule: Schedule = THOROUGH


# For the questions that come by the dozen, for large p-values, and for joint tests with one
# parameter, which lose no power by it.
_LIGHT = Effort(2, 3, 2)
_USUAL = Effort(3, 4, 6)
# With three parameters a point has few neighbours to share its draws.
_FOR_THREE_PARAMETERS = Effort(5, 8, 4)
# Draws cost points times rows, and values only points; so a long sample gets fewer draws.
_IN_LONG_SAMPLE = Effort(2, 3, 4)
# Beyond this many points by rows, a sample counts as long. Where each point has few draws, more
# of them buy more length, and are worth a higher cost.
_AFFORDABLE = 4_000
_AFFORDABLE_FOR_THREE = 20_000
_AFFORDABLE_FOR_LARGE_GRID = 50_000
_LARGE_GRID = 150
# With two parameters, so many points on so few rows are close enough for each draw to serve dozens.
# Half the work then costs 1.5% of length; on 400 rows it would cost 8%.
_CROWDED_POINTS = 120
_CROWDED_ROWS = 80
_QUICK = Schedule(4, 0.7)
_CROWDED_LIGHT = Effort(2, 2, 2, _QUICK)
_CROWDED = Effort(2, 3, 4, _QUICK)
_CROWDED_JOINT = Effort(2, 3, 6, _QUICK)


def effort_for(regression: LinearModel, is_light: bool, *, is_joint: bool) -> Effort:
    """By the size of the grid and of the sample, and by the kind of question."""
    points = len(regression.process.grid.weights)
    rows = len(regression.basis)
    dimension = regression.process.dimension
    if dimension == 2 and points > _CROWDED_POINTS and rows <= _CROWDED_ROWS:
        if is_light:
            return _CROWDED_LIGHT
        return _CROWDED_JOINT if is_joint else _CROWDED
    if is_light or (is_joint and dimension == 1):
        return _LIGHT
    if dimension == 3:
        return _FOR_THREE_PARAMETERS if points * rows <= _AFFORDABLE_FOR_THREE else _IN_LONG_SAMPLE
    affordable = _AFFORDABLE_FOR_LARGE_GRID if points > _LARGE_GRID else _AFFORDABLE
    return _USUAL if points * rows <= affordable else _IN_LONG_SAMPLE
