"""Samples and rejection rates for the t tests of ``ARXExact``."""

import functools

import numpy as np
from scipy import signal

from arexact.base.model import specification_of
from arexact.base.results.state import fit_of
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
from tests.helpers import autoregression

# About ten times the work of the calibration's own search.
LONG_SEARCH = (
    *[Round(250, 5, 14, 3)] * 8,
    *(Round(500, 6, 8), Round(1000, 6, 4), Round(2000, 6, 3), Round(3000, 6, 1)),
)
QUESTIONS = ("regressor", "constant", "persistence", "first lag", "long run", "unit root", "joint")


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
    name, used = res.model.exog_names[-1], fit_of(res).procedures.t_laws.used
    used.clear()
    if question == "long run":
        res.long_run(name, method="t")
    else:
        written = {"regressor": name, "constant": "const", "first lag": "y.L1"}
        target = fit_of(res).parameters.combination(written.get(question, "persistence"))
        if question == "joint":
            target = fit_of(res).parameters.parse(f"{name} = 0, y.L1 = 0")
        arguments = (-1, {0: 1.0}) if question == "unit root" else ()
        fit_of(res).procedures.method(WorstCaseT)._law(target, *arguments)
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
    to_user, lags = specification_of(res.model).equation.design.to_user, res.model.lags

    def rows(coefficients, ar):
        own = np.dstack([weights(question, b, ar) for b in (to_user @ coefficients).T])
        return np.hstack([to_user.T @ own[:, :-lags], own[:, -lags:]])

    side, face = (-1, {0: 1.0}) if question == "unit root" else (0, {})
    rule = Rule(side, False, *law_of(res, question).tuning)
    ((at, (position,)),) = (
        fit_of(res).procedures.t_laws.search(rows, face, 99).finalists(rule, rounds)
    )
    found = at.from_position @ position
    return at.ar, to_user @ found[:-lags], found[-lags:][::-1]
