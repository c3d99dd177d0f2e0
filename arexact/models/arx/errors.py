"""The distribution of the errors: how it is given, drawn from, saved, and used in t tests."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from arexact.kernel.distributions import montecarlo
from arexact.kernel.distributions.fisher import Fisher
from arexact.kernel.distributions.montecarlo import Draws, Sampler
from arexact.kernel.linalg import Array, norms, residuals


class LostSampler:
    """Stands in for a user's function in a loaded result, which keeps its draws instead."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        raise ValueError(
            f"The errors of this loaded model came from {self.__name__}, which is not saved. "
            "Build the model again to get new draws."
        )


def sampler_of(errors: Any) -> Sampler:
    if isinstance(errors, str) and errors == "normal":
        return montecarlo.standard_normal
    if isinstance(getattr(errors, "dist", None), stats.rv_continuous):
        return lambda rng, shape: errors.rvs(size=shape, random_state=rng)
    if isinstance(getattr(errors, "dist", None), stats.rv_discrete):
        raise ValueError("errors must be continuous: ties would make the statistics undefined.")
    if hasattr(errors, "sample") and hasattr(errors, "pdf"):
        return lambda rng, shape: errors.sample(shape, rng=rng)
    if callable(errors) and not hasattr(errors, "rvs"):
        sampler: Sampler = errors
        return sampler
    raise ValueError(
        'errors must be "normal", a frozen SciPy distribution such as scipy.stats.t(5), or a '
        f"function (rng, shape), not {errors!r}."
    )


def describe(errors: Any) -> str:
    if isinstance(errors, str):
        return errors
    if hasattr(errors, "dist"):
        arguments = [*map(str, errors.args), *(f"{k}={v}" for k, v in errors.kwds.items())]
        return f"{errors.dist.name}({', '.join(arguments)})"
    return str(getattr(errors, "__name__", errors))


def is_built_in(errors: Any) -> bool:
    """Whether SciPy can make the distribution again from its name."""
    family = getattr(errors, "dist", None)
    return family is not None and type(getattr(stats, str(family.name), None)) is type(family)


def to_plain(errors: Any) -> dict[str, Any]:
    if not is_built_in(errors):
        return {"description": describe(errors)}
    return {"name": errors.dist.name, "args": tuple(errors.args), "kwds": dict(errors.kwds)}


def from_plain(saved: dict[str, Any]) -> Any:
    if "description" in saved:
        return LostSampler(saved["description"])
    return getattr(stats, saved["name"])(*saved["args"], **saved["kwds"])


@dataclass(frozen=True)
class SimulatedFisher(Fisher):
    """The null distribution of F and t when the errors are not normal."""

    ordered: Array
    scores: Array

    @classmethod
    def simulate(cls, basis: Array, weights: Array, draws: Draws) -> "SimulatedFisher":
        df_resid = basis.shape[0] - basis.shape[1]
        frame, upper = np.linalg.qr(weights.T)
        tested = basis @ frame * np.sign(np.diag(upper))

        def scores(errors: Array) -> Array:
            scale = norms(residuals(basis, errors.T), axis=0) / np.sqrt(df_resid)
            return errors @ tested / scale[:, None]

        values = draws.map(scores)
        return cls(len(weights), df_resid, np.sort((values**2).mean(axis=1)), values[:, 0])

    def sf(self, statistics: Array) -> Array:
        return montecarlo.continuous_pvalue(statistics, self.ordered)

    def one_sided(self, scores: Array, side: int) -> Array:
        return montecarlo.continuous_pvalue(side * scores, np.sort(side * self.scores))

    def isf(self, alpha: float) -> float:
        return montecarlo.critical_value(self.ordered, alpha)
