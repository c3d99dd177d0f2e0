"""Numbers, sets and p-values as a summary prints them, and what it says of the sample."""

import math

import numpy as np

from arexact._validation import listed
from arexact.data.degeneracy import own_lag_note
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.outcome import ExactTestResult
from arexact.specification.specification import Specification


def number_text(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"


def significant(value: float, width: float = math.inf) -> str:
    """Three significant digits; more where an interval this narrow needs them to show."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    size = math.floor(math.log10(abs(value)))
    last = size - 2
    if 0 < width < math.inf:
        last = max(min(last, math.floor(math.log10(width)) - 1), size - 14)
    if -5 <= size < 9:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{size - last}e}"


def set_text(conf_set: ConfidenceSet) -> str:
    return "empty" if conf_set.is_empty else str(conf_set)


def pvalue_text(test: ExactTestResult | Answer) -> str:
    """A p-value at the least that a calibration can reach is only an upper bound."""
    details = test.conf_set.details if isinstance(test, Answer) else test.details
    if test.pvalue <= details.get("least_pvalue", -1):
        return f"<{math.ceil(1000 * test.pvalue) / 1000:.3f}"
    return f"{test.pvalue:.3f}"


def small_as_bound(text: str) -> str:
    return "<0.001" if text == "0.000" else text


def p_equals(text: str) -> str:
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def sample_notes(data: Specification) -> list[str]:
    """What was understood of the rows, and what in them voids a guarantee."""
    sample = data.sample
    dates = sample.dates
    timeline = sample.timeline
    first, last = (
        timeline.label(int(row)) for row in (sample.times.argmin(), sample.times.argmax())
    )
    parts = [f"{timeline.step_text()}, {first} to {last}"]
    if timeline.columns:
        parts[0] += f", dated by {listed(timeline.columns)}"
    if dates.has_gaps:
        missing = dates.lengths.sum() - len(dates)
        parts.append(
            f"{(dates.steps > 1).sum()} gap(s), of {missing} missing period(s) in all, which are "
            "neither filled in nor joined"
        )
    else:
        parts.append("no gaps")
    if dates.is_panel:
        parts.append(f"a panel of {len(dates.firsts)} units, whose constants are not shown")
    if data.terms.schedule.starts:
        parts.append(_treated_text(data))
    notes = [" ".join([f"Rows: {'; '.join(parts)}.", *timeline.conventions.notes]), *sample.notes]
    if data.own_lag is not None:
        notes.append(own_lag_note(data.own_lag, sample.endog_name, data.terms.names))
    rows = data.first_row + len(data.equation.endog)
    if rows < len(sample.endog):
        notes.append(sample.rounding_note(rows))
    return notes


def _treated_text(data: Specification) -> str:
    timeline = data.sample.timeline
    starts = np.array(data.terms.schedule.starts)
    treated = np.unique(starts[starts <= data.sample.times.max()]).tolist()
    if starts.shape[1] == 1:
        return f"treated from {' and '.join(map(timeline.label_at, treated))}"
    when = timeline.label_at(treated[0])
    if treated[1:]:
        when = f"dates between {when} and {timeline.label_at(treated[-1])}"
    return f"{(starts <= treated[-1]).sum()} of {starts.size} units treated, from {when}"
