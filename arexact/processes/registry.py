"""The processes that ``drift=`` can name. A new one needs its own file and a line here."""

from arexact.processes.base import FilteredProcess
from arexact.processes.drift.process import LevelDrift, SlopeDrift

DRIFTS: dict[str, type[FilteredProcess]] = {
    "level": LevelDrift,
    "slope": SlopeDrift,
}
