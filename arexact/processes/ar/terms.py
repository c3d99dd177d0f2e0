"""The fixed matrices of which the precision of AR errors is a weighted sum."""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array


class Term(NamedTuple):
    """A matrix for each row of weights, with ``z'Sz = sum_t weights[t] z[t] z[t + lag]``."""

    lag: int
    weights: Array


def applied(terms: list[Term], columns: Array) -> Array:
    """``S @ columns`` for each matrix, (matrices, columns, rows)."""
    size = len(columns)
    halves = np.ascontiguousarray(columns.T) / 2
    parts = []
    for lag, weights in terms:
        part = np.zeros((len(weights), columns.shape[1], size))
        part[:, :, : size - lag] = weights[:, None] * halves[:, lag:]
        part[:, :, lag:] += weights[:, None] * halves[:, : size - lag]
        parts.append(part)
    return np.concatenate(parts)


def squares(terms: list[Term], series: Array) -> Array:
    """``z'Sz`` for each matrix and each series."""
    size = len(series)
    return np.vstack([weights @ (series[: size - lag] * series[lag:]) for lag, weights in terms])


def ar_terms(lengths: Array, lags: int) -> tuple[list[Term], Array, Array]:
    """For complete units of at least ``lags`` rows: the ``S_ij``, their pairs ``i <= j``, and the
    vectors ``v_j``.
    """
    since = np.concatenate([np.arange(length) for length in lengths])
    until = np.repeat(lengths, lengths) - 1 - since
    depth = np.arange(lags + 1)[:, None]
    terms = []
    pairs = []
    for lag in range(lags + 1):
        first = depth[: lags + 1 - lag]
        kept = len(since) - lag
        weights = 1.0 * (since[:kept] >= first) + (until[:kept] - lag >= first) - 1
        terms.append(Term(lag, weights * (until[:kept] >= lag)))
        pairs += [(i, i + lag) for i in range(lags + 1 - lag)]
    return terms, np.array(pairs).T, 1.0 * (since >= depth) + (until >= depth) - 1


def combined(weights: Array, parts: Array) -> Array:
    """The sum of weights (terms, series or 1) times parts (terms, m, series)."""
    if weights.shape[1] == 1:
        return np.tensordot(weights[:, 0], parts, 1)
    return np.asarray(np.einsum("ts,tms->ms", weights, parts))


def powers_and_sums(rho: Array, steps: Array) -> tuple[Array, Array]:
    """``rho^d`` and ``1 + rho + ... + rho^(d - 1)`` for each ``d`` of ``steps``."""
    powers, sums = np.empty((2, len(steps), len(rho)))
    for row, step in enumerate(steps.tolist()):
        power = np.ones(len(rho))
        total = np.zeros(len(rho))
        # By the binary digits of the step, so that a long gap costs little more than a short one.
        for digit in f"{step:b}":
            power, total = power * power, total * (1 + power)
            if digit == "1":
                power, total = power * rho, total + power
        powers[row] = power
        sums[row] = total
    return powers, sums
