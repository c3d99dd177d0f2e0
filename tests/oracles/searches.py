"""Brute-force checks of the numerical searches."""

from functools import partial

import numpy as np
from scipy import optimize, stats

import arexact
from arexact.inference.method import Options
from arexact.models.arx.f_tests import FDoubleStar
from arexact.models.restricted.ratio import ChiSquareRatio
from arexact.processes.ar import lagpoly
from arexact.processes.ar.lagpoly import ARPoints
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests.helpers import stationary


def random_problem(cls, rng, lags, sizes=(30, 50, 100), **keywords):
    """A fit with or without a trend and a real regressor."""
    size, ar = rng.choice(sizes), lagpoly.pacf_to_ar(rng.uniform(-0.8, 0.95, lags))
    x = stationary(0.5, size, rng) if rng.random() < 0.5 else None
    y = stationary(ar, size, rng) + (0 if x is None else x)
    model = cls(y, x, lags=lags, trend=rng.choice(["c", "ct"]), exogenous=True, **keywords)
    return model.fit(rng=1, method="f**") if cls is arexact.ARXExact else model.fit(rng=1)


def scatter(rng, centers, count, spread):
    """Points around the centers at many scales."""
    scales = spread * 10 ** rng.uniform(-2.5, 0, (count, 1))
    return centers[rng.integers(len(centers), size=count)] + scales * rng.normal(
        size=(count, centers.shape[1])
    )


def in_space(space, ar):
    return ar[(np.abs(lagpoly.ar_to_pacf(ar)) < 1).all(axis=1)] if space.bounded else ar


def accepted(search, ar, alpha):
    ar, family = in_space(search.space, ar), search.family
    if len(ar):
        ar = ar[
            family.surrogate(ARPoints(ar)).min(axis=1)
            > family.threshold(alpha) - (1.5 if family.is_step_function else 0.3)
        ]
    return ar[family.pvalues(ARPoints(ar)) > alpha] if len(ar) else ar


def projection_shortfall(cls, seed, points=20_000):
    """How far, in lengths of the set, the worst accepted point lies outside a reported set.

    It is NaN, which passes no bound, if no set could be checked.
    """
    rng = np.random.default_rng(seed)
    lags, roots = 2 + seed % 2, ["stationary", "nonexplosive", "any"][seed // 2 % 3]
    res = random_problem(
        cls, rng, lags, (50, 100, 200) if cls is arexact.TwoSidedAR else (30, 50, 100), roots=roots
    )
    procedures = fit_of(res).procedures
    method, options = procedures.ar_method(Options())
    search = method.search(options)
    everywhere = lagpoly.inverse_roots(lagpoly.pacf_to_ar(rng.uniform(-1, 1, (points, lags))))
    flips = (roots == "any") & (np.sin(1e4 * np.abs(everywhere)) > 0)
    cloud = -lagpoly.from_inverse_roots(lagpoly.reflect(everywhere, flips))[:, 1:]
    cloud = np.vstack([cloud, scatter(rng, res.ar_params[None], points // 5, 1.0)])
    targets = [
        (res.conf_region().project(w), 0.05, lambda ar, w=w: (ar @ w,) * 2)
        for w in (*np.eye(lags), np.ones(lags))
    ]
    if cls is not arexact.TwoSidedAR:
        projection = procedures.coefficient_method(Options())[0]
        name, steps = res.model.exog_names[-1], projection.two_step(Options())
        band = projection.contrast(fit_of(res).parameters.parse(name)).band(steps.levels(0.05)[1])
        targets.append(
            (
                res.conf_set(name),
                0.025,
                lambda ar: [end[:, 0] for end in band.ends(None, ARPoints(ar))],
            )
        )
    inside, worst = {alpha: accepted(search, cloud, alpha) for alpha in (0.05, 0.025)}, np.nan
    for interval, alpha, ends in targets:
        ar = inside[alpha]
        if not len(ar) or (interval.hull == (-np.inf, np.inf) and len(interval.intervals) == 1):
            continue
        for _ in range(2):  # zoom in on the extremes
            low, high = ends(ar)
            extremes = ar[[*np.argsort(low)[:3], *np.argsort(high)[-3:]]]
            ar = np.vstack([ar, accepted(search, scatter(rng, extremes, points // 40, 0.3), alpha)])
        values = np.concatenate(ends(ar))
        if interval.is_empty:
            return np.inf
        outside = np.min(
            [np.maximum(a - values, values - b) for a, b in interval.intervals], axis=0
        )
        worst = np.fmax(worst, max(outside.max(), 0) / min(interval.length, np.ptp(values) + 1e-3))
    return worst


def brute_maximum(res, test, pvalues, guide, onto_null, rng, points):
    """The largest p-value in a scatter, then in two finer ones around the best so far."""
    roots = lagpoly.inverse_roots(res.ar_params)
    images = [
        lagpoly.reflect(roots, np.sin(k * 1e3 * np.abs(roots)) > 0)
        for k in range(12 * (res.model.roots == "any") + 1)
    ]
    centers, best = -lagpoly.from_inverse_roots(np.array(images))[:, 1:], 0.0
    for count, spread in ((8 * points, 2.0), (points // 3, 0.3), (points // 3, 0.05)):
        ar = onto_null(scatter(rng, centers, count, spread))
        if not len(ar):
            continue
        if len(ar) > points // 3:
            order = np.argsort(-guide(ARPoints(ar)))
            ar = ar[np.unique(order[np.geomspace(1, len(ar), points // 2).astype(int) - 1])]
        point_pvalues = pvalues(ARPoints(ar))
        centers = np.vstack([ar[np.argsort(-point_pvalues)[:8]], test.details["best_point"]])
        best = max(best, point_pvalues.max())
    return best


def ar_shortfall(res, one_sided, rng, points):
    """For a test of persistence or of the last lag."""
    lags, space = res.model.lags, fit_of(res).procedures.space
    weights = [np.ones(lags), np.eye(lags)[-1], np.ones(lags)][rng.integers(3)]
    written = " + ".join(f"{w} * y.L{lag + 1}" for lag, w in enumerate(weights))
    estimate, error = weights @ res.ar_params, np.ravel(res.t_test(written).sd)[0]
    value = min(estimate + error * rng.uniform(-3.5, 3.5), 1.0 if weights[0] else 0.9)
    value = max(value, -0.9) if not weights[0] else value
    side = int(np.sign(estimate - value)) if one_sided else 0
    alternative = ["two-sided", "larger", "smaller"][side]
    test = res.exact_test(f"{written} = {value}", alternative=alternative)
    family = fit_of(res).procedures.method(FDoubleStar).family(side * weights if side else None)

    def onto_null(ar):
        ar = ar + np.outer(value - ar @ weights, weights) / (weights @ weights)
        if value < 1 or not space.bounded:
            return in_space(space, ar)
        return ar[(np.abs(lagpoly.ar_to_pacf(ar.cumsum(axis=1)[:, :-1] - 1)) < 1).all(axis=1)]

    def guide(at):
        return family.surrogate(at)[:, 0]

    return brute_maximum(res, test, family.pvalues, guide, onto_null, rng, points) - test.pvalue


def coefficient_shortfall(res, rng, points):
    """For a regression coefficient: each step has half of alpha, so the smaller p-value doubles."""
    name, procedures = res.model.exog_names[-1], fit_of(res).procedures
    wald = res.t_test(name)
    value = np.ravel(wald.effect + wald.sd * rng.uniform(-5, 5))
    test, family = res.exact_test(f"{name} = {value[0]}"), procedures.method(FDoubleStar).family()
    contrast = procedures.equation.contrast(fit_of(res).parameters.parse(name))

    def second(at):
        return contrast.pvalues(at, value).min(axis=1)

    def pvalues(at):
        return np.minimum(family.pvalues(at), second(at)).clip(max=0.5)

    def guide(at):
        return np.minimum(stats.norm.cdf(family.surrogate(at)[:, 0]), second(at))

    onto_null = partial(in_space, procedures.space)
    return brute_maximum(res, test, pvalues, guide, onto_null, rng, points) - test.pvalue / 2


def supremum_shortfall(seed, points=1500):
    """By how many draws brute force beats a reported p-value of ARXExact."""
    rng = np.random.default_rng(seed)
    lags, roots = 2 + seed % 3, ["any", "nonexplosive"][seed // 3 % 2]
    res = random_problem(arexact.ARXExact, rng, lags, roots=roots)
    if seed % 5 == 3:
        return np.ceil(1000 * coefficient_shortfall(res, rng, points) - 1e-9)
    return round(1000 * ar_shortfall(res, seed % 5 == 4, rng, points))


def likelihood_shortfall(seed, starts=12):
    """By how much a many-start search beats the REML fit, or a constrained fit beats it."""
    rng = np.random.default_rng(seed)
    lags = rng.integers(1, 5)
    size, pacf = rng.choice([2 * lags + 5, 20, 40, 100, 200]), rng.uniform(-0.9, 0.9, lags)
    near_unit_root = seed % 2
    pacf[0] = rng.uniform(0.98, 1) if near_unit_root else pacf[0]
    x = rng.normal(size=size).cumsum() if rng.random() < 0.3 else None
    trend = "ct" if near_unit_root else rng.choice(["n", "c", "ct"])
    y = stationary(lagpoly.pacf_to_ar(pacf), size, rng)
    res = arexact.RestrictedAR(y, x, lags=lags, trend=trend).fit()
    loglike, peak = (
        specification_of(res.model).equation.regression.restricted_loglike,
        fit_of(res).procedures.method(ChiSquareRatio).peak,
    )
    bounds = list(zip(*fit_of(res).procedures.space.pacf_bounds()))
    scores = [
        -optimize.minimize(
            lambda z: -loglike(ARPoints.from_pacf(z[None]))[0], start, bounds=bounds
        ).fun
        for start in rng.uniform(-0.99, 0.99, (starts, lags))
    ]
    search = fit_of(res).procedures.method(ChiSquareRatio).search(Options("chi2"))
    nulls = [fit_of(res).parameters.on_ar(np.ones(lags), value).null for value in (0.5, 0.95)]
    return max(max(scores) - peak, *(search.best_score(null).value for null in nulls))
