r"""The mean of the treated units less that of the controls, as one series.

If every unit's errors follow one process, :math:`\phi(B) u_i = \epsilon_i`, so does any fixed
contrast :math:`\sum_i c_i u_i`, whatever the variances of the :math:`\epsilon_i` and their
correlation with each other.
"""

import numpy as np

from arexact._validation import listed
from arexact.data.sample import Sample
from arexact.specification.schedule import NEVER, Schedule

# A contrast below this share of its column is rounding error: the column is common to all units.
_CANCELLED = 1e-12
_NAMES_SHOWN = 3


def contrast_of(panel: Sample, schedule: Schedule) -> Sample:
    """The contrast as one series, on the dates that every unit has."""
    if panel.units is None or not schedule.is_by_unit:
        raise ValueError(
            "contrast=True needs groups=, and intervention= as a dict from the treated units to "
            "their dates."
        )
    if panel.change_names:
        raise ValueError(
            f"contrast=True has one effect for all units: leave {panel.change_names[0]} out of "
            "the formula."
        )
    is_treated = np.array(schedule.starts[0]) < NEVER
    if is_treated.all():
        raise ValueError("contrast=True needs a control: a unit that intervention= leaves out.")
    times, counts = np.unique(panel.times, return_counts=True)
    complete = times[counts == len(is_treated)]
    if len(complete) < 2:
        raise ValueError("contrast=True needs dates that every unit has, and there are too few.")
    rows = np.flatnonzero(np.isin(panel.times, complete)).reshape(len(is_treated), -1)
    weights = np.where(is_treated, 1 / is_treated.sum(), -1 / (~is_treated).sum())
    exog = np.tensordot(weights, panel.exog[rows], 1)
    # What is the same in every period belongs to the constant, which the one series keeps.
    varies = np.ptp(exog, axis=0) > _CANCELLED * np.abs(panel.exog).max(axis=0)
    is_constant = np.ptp(panel.exog, axis=0) == 0
    exog[:, is_constant] = panel.exog[0, is_constant]
    cancelled = [name for name, kept in zip(panel.exog_names, varies | is_constant) if not kept]
    note = (
        f"The series is the mean of {is_treated.sum()} treated unit(s) less that of "
        f"{(~is_treated).sum()} control(s), whose variances and correlations are free."
    )
    if len(complete) < len(times):
        note += f" {len(times) - len(complete)} date(s) that some unit lacks are left out."
    if cancelled:
        more = len(cancelled) - _NAMES_SHOWN
        note += f" These regressors cancel: {listed(cancelled[:_NAMES_SHOWN])}"
        note += f" and {more} more." if more > 0 else "."
    timeline = panel.timeline.take(rows[0])
    series = Sample(
        weights @ panel.endog[rows],
        exog,
        panel.endog_name,
        panel.exog_names,
        timeline.labelled_by_dates(),
        panel.is_pandas,
        notes=(*panel.notes, note),
    )
    return series.with_columns(varies | is_constant)
