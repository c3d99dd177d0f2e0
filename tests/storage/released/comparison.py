"""What it takes for an answer to be the one that a release gave."""

import numpy as np
import pytest

# With 999 draws, two calibrations put the end of a set up to this share of its length apart.
END_ERROR = 0.12
# A better method may shorten a set, but a valid one cannot lose more than this share at an end.
SHARPENING = 0.35
# Release 0.2.0 was tuned for p-values up to this. Larger ones come from another statistic, which is
# sharper on average and not on every sample: they stay large, and rise by at most the second.
TUNED_UP_TO, OTHER_STATISTIC = 0.1, 0.1


def assert_same(ours, theirs, path=""):
    if isinstance(theirs, dict) and "words" in theirs:
        assert_simulated(ours, theirs, path)
    elif isinstance(theirs, dict):
        assert list(ours) == list(theirs), path
        for key in theirs:
            assert_same(ours[key], theirs[key], f"{path}/{key}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), path
        for place, pair in enumerate(zip(ours, theirs)):
            assert_same(*pair, f"{path}/{place}")
    elif isinstance(theirs, float):
        # Searches stop within about 1e-6, at a place that depends on the processor's rounding.
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-9, nan_ok=True), path
    elif theirs == "nan":
        # A summary's cell for an empty set.
        assert ours in ("nan", "empty", ""), path
    else:
        assert ours == theirs, path


def assert_simulated(ours, theirs, path):
    """The same within simulation error, or sharper."""
    assert_same(ours["words"], theirs["words"], path)
    if "pvalue" in theirs:
        new, old = ours["pvalue"], theirs["pvalue"]
        # Three standard errors of a difference between two shares of 999 draws.
        error = 3 * np.sqrt(2 * old * (1 - old) / 999) + 0.003
        if old > TUNED_UP_TO:
            assert TUNED_UP_TO - error <= new <= old + OTHER_STATISTIC, (path, new, old)
        else:
            assert old / 2 - error <= new <= old + error, (path, new, old)
        return
    new, old = np.array(ours["ends"]), np.array(theirs["ends"])
    assert np.array_equal(np.isfinite(new), np.isfinite(old)), (path, new, old)
    for ends, recorded in zip(new, old):
        finite = np.isfinite(recorded)
        length = np.ptp(recorded) if finite.all() else np.abs(recorded[finite]).sum()
        outwards = (ends[finite] - recorded[finite]) * np.array([-1, 1])[finite]
        assert (outwards <= END_ERROR * length).all(), (path, ends, recorded)
        assert (outwards >= -SHARPENING * length).all(), (path, ends, recorded)
