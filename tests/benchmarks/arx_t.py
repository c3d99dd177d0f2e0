"""ARXExact's method="t": size at hostile points that its search did not visit, and lengths.

python -m tests.benchmarks.arx_t
"""

import functools
import itertools

import numpy as np
import pandas as pd
from scipy import signal, stats

import arexact
from arexact.inference.calibration.law import Calibration
from arexact.kernel.linalg import transpose
from arexact.models.arx.t_tests import WorstCaseT
from arexact.models.arx.worst_case.allowance import (
    added_covariance,
    share_for_roots,
    share_for_zero,
    two_unit_roots,
)
from arexact.models.arx.worst_case.rules import Rule
from arexact.models.arx.worst_case.search import Round
from arexact.processes.ar.lagpoly import pacf_to_ar
from tests.benchmarks import report
from tests.helpers import autoregression, noise, stationary

# Designs and points that no tuning has seen. Move it on after each change to the calibration.
SEED = 4
SAMPLES, POINTS = 10_000, 10
# About ten times the work of the calibration's own search.
LONG_SEARCH = (
    *[Round(250, 5, 14, 3)] * 8,
    *(Round(500, 6, 8), Round(1000, 6, 4), Round(2000, 6, 3), Round(3000, 6, 1)),
)
QUESTIONS = ("regressor", "constant", "persistence", "first lag", "long run", "unit root", "joint")


def hostile(size, lags, width, rng):
    """An AR vector with roots near the circle; b and the start, from zero to huge."""
    edges = rng.choice([-1, -0.98, 0.98, 1], lags)
    pacf = np.where(rng.random(lags) < 0.4, edges, rng.uniform(-1, 1, lags))
    pacf[0] = rng.choice([1, 1, 0.97, 1 - 3 / size, pacf[0]])
    b, start = (
        rng.normal(size=count) * rng.choice([0, 0, 0.03, 0.3, 3, 100]) for count in (width, lags)
    )
    return pacf_to_ar(pacf), b, start


def weights(question, b, ar):
    """The tested rows, on b and then on the AR coefficients."""
    units, later = np.eye(len(b) + len(ar)), np.append(0 * b, np.ones(len(ar)))
    last = units[len(b) - 1]
    return np.atleast_2d(
        {
            "regressor": last,
            "constant": units[0],
            "first lag": units[len(b)],
            "long run": max(1 - ar.sum(), 1e-9) * last + b[-1] * later,
            "joint": [last, units[len(b)]],
        }.get(question, later)
    )


def least_squares(exog, ar, b, start, errors, rows):
    """By QR, for each row of errors: t at the truth or the root of F, and the shares."""
    lags, (size, width), polynomial = len(ar), exog.shape, np.append(1, -ar)
    y = signal.lfilter([1], polynomial, errors) + autoregression(ar, exog @ b, start)[lags:]
    y = np.hstack([np.tile(start, (len(y), 1)), y])
    columns = [y[:, lags - lag : len(y.T) - lag] for lag in range(1, lags + 1)]
    design = np.dstack([np.broadcast_to(exog, (len(y), size, width)), *columns, errors])
    upper = np.linalg.qr(design, mode="r")
    r, explained, rss = upper[:, :-1, :-1], upper[:, :-1, -1:], upper[:, -1, -1] ** 2

    def wald(rows, offsets=0, added=0):
        """The estimates' departures, and their Wald statistic over its degrees of freedom."""
        loads = np.linalg.solve(transpose(r), np.broadcast_to(rows.T, (len(y), *rows.T.shape)))
        departures = transpose(loads) @ explained + np.reshape(offsets, (-1, 1))
        covariance = transpose(loads) @ loads * rss[:, None, None] / (size - width - lags) + added
        squares = departures * np.linalg.solve(covariance, departures)
        return departures[:, 0, 0], squares.mean(axis=(1, 2))

    (first, own), shares = wald(rows), np.zeros((2, len(y)))
    if lags > 1:
        roots, values = two_unit_roots(lags)
        padded = np.pad(roots, [(0, 0), (width, 0)])
        f_value = wald(padded, roots @ ar - values, added_covariance(size))[1]
        later = ((r @ np.append(b, ar) + explained[:, :, 0])[:, width + 1 :] ** 2).sum(axis=1)
        shares[0] = share_for_roots(rss, later, f_value, size - width - 1)
    if lags > 1 and len(rows) == 1 and not rows[0, width:].any():
        alone = rows[0, :width] @ np.linalg.solve(exog.T @ exog, rows[0, :width])
        spread = np.sqrt(alone * rss / (size - width - lags))
        shares[1] = share_for_zero((rows[0, :width] @ b + first) / spread)
    return np.sqrt(own) * (np.sign(first) if len(rows) == 1 else 1), shares


@functools.cache
def law_of(res, question):
    """Before any sample's allowances."""
    name, used = res.model.exog_names[-1], res._fit.procedures.t_laws.used
    used.clear()
    if question == "long run":
        res.long_run(name, method="t")
    else:
        written = {"regressor": name, "constant": "const", "first lag": "y.L1"}
        target = res._parameters.combination(written.get(question, "persistence"))
        if question == "joint":
            target = res._parameters.parse(f"{name} = 0, y.L1 = 0")
        arguments = (-1, {0: 1.0}) if question == "unit root" else ()
        res._fit.procedures.method(WorstCaseT)._law(target, *arguments)
    (law,) = used.values()
    return Calibration(*law)


def pvalues(res, question, ar, b, start, errors):
    """Of a true null, as the fit's own test would give them for other samples."""
    exog, law = np.asarray(res.model.design_matrix), law_of(res, question)
    found, shares = least_squares(exog, ar, b, start, errors, weights(question, b, ar))
    centre, *allowances = law.tuning
    found = {"unit root": -found, "long run": np.abs(found) - abs(centre)}.get(
        question, np.abs(found - centre)
    )
    return law.pvalue(found - allowances @ shares)


def worst_point(res, question, rounds=LONG_SEARCH):
    """By a long search on other random numbers, which knows the test's constants."""
    to_user, lags = res.model._equation.design.to_user, res.model.lags

    def rows(coefficients, ar):
        own = np.dstack([weights(question, b, ar) for b in (to_user @ coefficients).T])
        return np.hstack([to_user.T @ own[:, :-lags], own[:, -lags:]])

    side, face = (-1, {0: 1.0}) if question == "unit root" else (0, {})
    rule = Rule(side, False, *law_of(res, question).tuning)
    ((at, (position,)),) = res._fit.procedures.t_laws.search(rows, face, 99).finalists(rule, rounds)
    found = at.from_position @ position
    return at.ar, to_user @ found[:-lags], found[-lags:][::-1]


def cell(size, lags, regressors, trend, shape):
    rng = np.random.default_rng([SEED, size, lags, regressors])
    exog = np.column_stack(
        [stationary(rng.choice([0, 0.9, 1]), size, rng) for _ in range(regressors)]
    )
    errors = "normal" if shape == "normal" else stats.expon(-1)
    keywords = {"lags": lags, "trend": trend, "roots": "nonexplosive", "errors": errors}
    res = arexact.ARXExact(noise(size), exog, **keywords).fit(SEED)

    def rate(question, point, samples):
        errors = res._fit.procedures.draws.sampler(rng, (samples, size - lags))
        return (pvalues(res, question, *point, errors) <= 0.05).mean()

    at_random = 0.0
    for question, _ in itertools.product(QUESTIONS, range(POINTS)):
        point = hostile(size, lags, len(res.model.exog_names), rng)
        if question != "unit root" or np.isclose(point[0].sum(), 1):
            # A point that looks too large is drawn again.
            found = rate(question, point, SAMPLES // 10)
            at_random = max(at_random, rate(question, point, SAMPLES) if found > 0.04 else found)
    searched = {own: rate(own, worst_point(res, own), SAMPLES) for own in QUESTIONS}
    print(size, lags, regressors, searched, flush=True)
    rates = np.round([at_random, np.mean([*searched.values()]), max(searched.values())], 3)
    return size, lags, regressors, shape, *rates


def length_row(size, lags):
    """Medians over 51 samples, each with a regressor of its own."""
    ratios = []
    for seed in range(51):
        rng = np.random.default_rng(seed)
        x = stationary(0.9, size, rng)
        y = autoregression([0.5, 0.2], x + rng.normal(size=size))
        res = arexact.ARXExact(y, x, lags=lags, roots="nonexplosive").fit(0)
        ratios.append(
            [
                res.conf_set(name, method="t").length
                / res.conf_set(name, method="asymptotic").length
                for name in ("persistence", "x1")
            ]
        )
    return size, lags, *np.median(ratios, axis=0).round(2)


def main():
    tasks = [
        (25, 1, 1, "ct", "normal"),
        (200, 1, 3, "c", "skewed"),
        (30, 2, 1, "ct", "skewed"),
        (40, 2, 5, "c", "normal"),
        (100, 2, 1, "c", "normal"),
        (60, 3, 2, "ct", "normal"),
        (40, 4, 2, "c", "normal"),
        (100, 4, 5, "ct", "normal"),
        (200, 4, 1, "c", "normal"),
        (120, 8, 1, "ct", "normal"),
    ]
    names = ["rows", "lags", "regressors", "errors", "largest at random"]
    rows = report.in_parallel(cell, tasks, "Size")
    report.publish(
        "arx_t_size", pd.DataFrame(rows, columns=[*names, "mean searched", "largest searched"])
    )
    rows = report.in_parallel(length_row, [(40, 2), (100, 2), (100, 4)], "Length")
    report.publish(
        "arx_t_length", pd.DataFrame(rows, columns=["rows", "lags", "persistence", "regressor"])
    )


if __name__ == "__main__":
    main()
