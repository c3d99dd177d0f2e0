"""Which outcome a model has, from its keywords and the left side of its formula."""

import re
from typing import Any

import numpy as np

from arexact._validation import choice, flag
from arexact.base.input.sample import Sample
from arexact.base.outcomes.counts import Counts
from arexact.base.outcomes.logged import (
    Logged,
    LoggedToTen,
    LoggedToTwo,
    PresumedLogged,
    ToBeLogged,
)
from arexact.base.outcomes.outcome import Outcome

# No outcome has a logarithm this large, in any units.
_LARGEST_LOGARITHM = 50
_LOGARITHMS = {"": Logged, "10": LoggedToTen, "2": LoggedToTwo}
# Roots, odds and the like, a change in which is no one percent of the outcome.
_OTHER_TRANSFORMS = re.compile(
    r"\b(sqrt|cbrt|logit|probit|ndtri|ppf|boxcox|arcsinh?)\(|\*\* ?(0?\.\d|\( ?1 ?/)"
    r"|\blog\w*\((?P<share>.+) ?/ ?\((1|100)(\.0?)? ?- ?(?P=share) ?\)"
)


class OtherTransform(Outcome, key="transformed"):
    """The user has taken a root, a logit or the like."""

    has_units = False

    def check_scale(self, name: str) -> None:
        raise ValueError(
            f"{name!r} is neither a logarithm nor in the outcome's own units, so an effect on it "
            'has no one percent or size in those units. Use scale="linear", or fit the plain '
            "outcome with log=True or log=False."
        )


class TooLargeForLogarithm(Outcome, key="unstated"):
    """Nothing says what the outcome is, and its values rule out a logarithm."""

    has_units = False

    def check_scale(self, name: str) -> None:
        raise ValueError(
            f"{name!r} is too large to be a logarithm. Pass log=False for a percent of the "
            'counterfactual, or log=True to model its logarithm. With scale="linear" the effect is '
            "in its own units."
        )


def stated_by_name(name: str) -> type[Outcome] | None:
    """What the left side of a formula says, if anything."""
    if _OTHER_TRANSFORMS.search(name.replace(" ", "")):
        return OtherTransform
    call = re.fullmatch(r"(?:\w+\.)?log(10|2|)\((.*)\)", name)
    if call is None:
        return None
    # In "np.log(a) - np.log(b)" the first call closes early. That is a logarithm, of a ratio.
    depths = np.cumsum([(letter == "(") - (letter == ")") for letter in call[2]])
    is_ratio = re.fullmatch(rf"[^()]*\) ?- ?(\w+\.)?log{call[1]}\([^()]*", call[2])
    return _LOGARITHMS[call[1]] if depths.min(initial=0) >= 0 or is_ratio else None


def outcome_of(
    sample: Sample, family: str, log: Any, *, presumes_logarithm: bool, reads_name: bool = True
) -> Outcome:
    """``presumes_logarithm`` is the reading where neither ``log`` nor the formula gives one."""
    is_gaussian = choice("family", family, Outcome.families) == "gaussian"
    log = None if log is None else flag("log", log)
    stated = stated_by_name(sample.endog_name) if reads_name else None
    if not is_gaussian:
        if log is not None:
            raise ValueError(f"family={family!r} has its own scale, so leave out log=.")
        return Outcome.by_key[family]()
    if log and stated is not None and issubclass(stated, Logged):
        raise ValueError(
            f"{sample.endog_name!r} is a logarithm already, and log=True would take a second one. "
            "Leave out log=."
        )
    if log is not None:
        return ToBeLogged() if log else Outcome()
    if stated is not None:
        return stated()
    if not presumes_logarithm:
        return Outcome()
    is_too_large = np.abs(sample.endog).max() > _LARGEST_LOGARITHM
    return TooLargeForLogarithm() if is_too_large else PresumedLogged()


def outcome_of_format_3(layout: dict[str, Any]) -> dict[str, Any]:
    """Saved files up to format 3 said only whether the outcome was counts."""
    kind = stated_by_name(layout["endog_name"]) or PresumedLogged
    key = Counts.key if layout.pop("is_counts", False) else kind.key
    return layout | {"outcome_key": key}
