"""The treated units of an experiment, with the sets of units that could have been drawn."""

import dataclasses
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from arexact._validation import first_few, strict_methods
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.panel import Panel

_FORMAT = 1


@strict_methods
@dataclass(frozen=True, repr=False)
class Assignment:
    """What :meth:`Counterfactual.choose_units` drew. Pass it to ``Counterfactual`` afterwards.

    Attributes
    ----------
    treated : list
        The units to treat.
    detectable : float
        The mean effect that the experiment finds with a chance of ``power``, in the outcome's
        units, for each treated unit and row. It is NaN if the outcome's scale is not known.
    detectable_percent : float
        The same effect, in percent.
    sets : list of list
        The sets that could have been drawn, with ``treated`` among them.
    units : list
        All the units of the history, which the analysis must have too.
    length : int
        The planned number of rows.
    alpha, power : float
        The level and the power that ``detectable`` refers to.

    Examples
    --------
    >>> import arexact
    >>> history = arexact.datasets.load_state_deaths().loc["2018"]
    >>> assignment = arexact.Counterfactual.choose_units(history, 4, 8, log=True, rng=1)
    >>> len(assignment.treated), assignment.treated in assignment.sets
    (4, True)
    """

    treated: list[Any]
    detectable: float
    detectable_percent: float
    sets: list[list[Any]]
    units: list[Any]
    length: int
    alpha: float
    power: float

    def __repr__(self) -> str:
        sizes = f"{self.detectable_percent:.3g}%, or {self.detectable:.4g} for each unit and row"
        return (
            f"Treat {', '.join(map(str, self.treated))}, drawn from {len(self.sets)} sets.\n"
            f"In {self.length} rows, the detectable effect is {sizes}."
        )

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write it as JSON.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> import arexact, tempfile
        >>> history = arexact.datasets.load_state_deaths().loc["2018"]
        >>> assignment = arexact.Counterfactual.choose_units(history, 4, 8, log=True, rng=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     assignment.save(f"{folder}/units.json")
        ...     arexact.Assignment.load(f"{folder}/units.json") == assignment
        True
        """
        # JSON has no NaN.
        fields = {name: None if value != value else value for name, value in vars(self).items()}
        Path(path).write_text(json.dumps({"format": _FORMAT, **fields}), encoding="utf-8")

    @classmethod
    def load(cls, path: "str | os.PathLike[str]") -> "Assignment":
        """Read what :meth:`save` wrote.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        Assignment

        Examples
        --------
        >>> import arexact
        >>> arexact.Assignment.load("absent.json")
        Traceback (most recent call last):
        FileNotFoundError: ...
        """
        saved = json.loads(Path(path).read_bytes())
        names = [field.name for field in dataclasses.fields(cls)]
        if not isinstance(saved, dict) or saved.get("format") != _FORMAT or set(names) - set(saved):
            raise ValueError(f"{path} is not an assignment that this version of arexact can read.")
        values: dict[str, Any] = {
            name: np.nan if saved[name] is None else saved[name] for name in names
        }
        return cls(**values)

    def sets_in(self, panel: Panel) -> Array:
        """The sets as (sets, units) of a panel's columns, which must be those that were planned."""
        if differing := sorted(map(repr, set(self.units) ^ set(panel.labels))):
            raise ValueError(
                f"The data and the assignment have different units: {first_few(differing)} is in "
                "only one of them. Analyse the units that it was drawn from, or leave out "
                "assignment=."
            )
        treated = [panel.labels[unit] for unit in panel.treated]
        if set(treated) != set(self.treated) or np.ptp(panel.starts[panel.treated]):
            raise ValueError(
                f"The assignment treats {first_few(self.treated)} from one date, and intervention= "
                f"treats {first_few(treated)}. Pass that date alone, or leave out assignment=."
            )
        places = {label: place for place, label in enumerate(panel.labels)}
        return np.sort([[places[label] for label in group] for group in self.sets])
