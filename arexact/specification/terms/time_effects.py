"""Time effects: in a panel, a coefficient for each date, for the shocks that all units share.

Without them such a shock counts as evidence once for each unit, and shows effects that are not
there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from arexact._validation import check_design_size, first_few
from arexact.data.sample import Sample
from arexact.kernel.linalg import Array, span
from arexact.regression.design import unit_columns
from arexact.specification.terms.builder import Terms
from arexact.specification.terms.term import Rows, Seasons, Term, TimeEffects, Trend

# A dummy adds nothing if the other regressors leave less than this share of it.
_ABSORBED = 1e-7


def with_time_effects(terms: Terms, panel: Sample) -> tuple[Terms, str]:
    """The terms with the time effects that they lack, and a note for the summary if any.

    The effects absorb whatever is the same for all units at each date, such as a trend.
    """
    periods, first_rows, date = np.unique(panel.times, return_index=True, return_inverse=True)
    check_design_size(len(date), len(periods) + len(terms.names))
    dummies = panel.dates.within_units(1.0 * (date[:, None] == np.arange(len(periods))))

    def lacking(parts: Sequence[Term]) -> Array:
        """The dates whose dummies these terms do not span."""
        plain = Terms(tuple(part for part in parts if not part.is_effect), 0)
        columns = plain.matrix(panel.exog, panel.times, panel.unit_codes)
        basis = span(unit_columns(panel.dates.within_units(columns)))
        left = dummies - basis @ (basis.T @ dummies)
        # The units' constants absorb one date, and the first is the usual reference.
        factor, order = linalg.qr(left[:, 1:].T @ left[:, 1:], mode="r", pivoting=True)
        return np.sort(1 + order[np.abs(factor.diagonal()) > _ABSORBED])

    if not lacking(terms.parts).size:
        return terms, ""
    rows = Rows(panel.exog, panel.times, panel.unit_codes)
    kept: list[Term] = [Trend(()), Seasons(terms.seasons.period)]
    absorbed = []
    for part in terms.parts:
        columns = part.columns(rows)
        if part.is_effect or (columns != columns[first_rows][date]).any():
            kept.append(part)
        else:
            absorbed += part.names
    added = periods[lacking(kept)].tolist()
    effects = TimeEffects(tuple(added), tuple(map(panel.timeline.label_at, added)))
    note = "Each date has a time effect, for the shocks that all units share."
    if absorbed:
        note += f" Those effects absorb {first_few(absorbed)}."
    return replace(terms, parts=(*kept, effects), leading=0), note
