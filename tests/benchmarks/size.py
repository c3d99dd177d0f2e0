"""The size of GLSExact's tests, on samples and at error parameters that the calibration never saw.

python -m tests.benchmarks.size [samples [many-lags]]

Each design and process is tried at random points of the space and at its faces and corners. A cell
that looks too large is drawn again, with many more samples, and only that second look is judged.
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy import stats

import arexact
from arexact.results.model import specification_of
from tests.benchmarks import report
from tests.oracles.size import pvalues, regressors

ALPHA, ALLOWED = 0.05, 0.055
# Points that no tuning has seen. Move it on after each change to the calibration or its searches.
SEED = 9


def points(process, rng, count):
    """Partial autocorrelations, then any MA coefficient: in turn inside, on a face, in a corner."""
    boxes, size = [], process.dimension
    for number in range(count):
        box = rng.uniform(-0.9, 0.9, size) * rng.choice([0.4, 1])
        edges = rng.choice([-1, 1], size) * (1 - 10 ** rng.uniform(-3.5, -1, size))
        if number % 3:
            face = rng.integers(size)
            box[face] = edges[face]
        if number % 3 == 2:
            box = np.where(rng.random(size) < 0.7, edges, box)
        box[0] = [box[0], 1.0, box[0], 1 - rng.uniform(0, 12) / process.length][number % 4]
        if process.further_names:
            box[1] = -box[0] if number == 0 else box[1]
            box[1] = np.clip(box[1], -process.ma_bound, 1)
        while np.prod(1 - box[1 : process.lags] ** 2) < 1e-7:
            box[1:] *= 0.99
        boxes.append(box)
    if process.lags > 1:
        # All but two unit roots, where a trend is not identified and its estimate is far off.
        boxes.append(
            np.append([1, 10 ** rng.uniform(-7, -4) - 1], rng.uniform(-0.6, 0.6, size - 2))
        )
    return boxes


def seasonal_roots(process, rng):
    """Points with a root near -1 or near i, which quarterly dummies can hide."""
    boxes = []
    for factor in ([1, 1], [1, 0, 1])[: process.lags]:
        radius = 1 - 10 ** rng.uniform(-6, -2)
        others = np.poly(rng.uniform(-0.7, 0.9, process.lags + 1 - len(factor)))
        polynomial = np.convolve(factor * radius ** np.arange(len(factor)), others)
        boxes.append(process.space.to_box(-polynomial[1:, None])[:, 0])
    return boxes


def study(labels, model, questions, count, samples, seed):
    """One row for each question and point."""
    rng, res, rows = np.random.default_rng(seed), model.fit(), []
    process = specification_of(model).equation.process
    for question in questions:
        boxes = points(process, rng, count)
        if labels[1] == "seasonals":
            boxes += seasonal_roots(process, rng)
        for box in boxes:
            box[0] = 1.0 if question == "unit root" else box[0]
            box[0] = min(box[0], 1 - 1e-6) if "constant" in question else box[0]
            drawn, drawn_pvalues = samples, pvalues(res, question, box, samples, rng)
            if (drawn_pvalues <= ALPHA).mean() > ALLOWED:
                drawn, drawn_pvalues = 6 * samples, pvalues(res, question, box, 6 * samples, rng)
            rejected = int((drawn_pvalues <= ALPHA).sum())
            over = stats.binom.sf(rejected - 1, drawn, ALLOWED) < 0.01
            rows.append(
                (
                    *labels,
                    question,
                    box.round(4),
                    rejected / drawn,
                    (drawn_pvalues <= 0.2).mean(),
                    over,
                )
            )
    return rows


def complete(design, size, lags, samples):
    seed = [SEED, size, lags, len(design), samples]
    rng = np.random.default_rng(seed)
    if size < 2 * lags + 7 and design == "seasonals":
        size = 2 * lags + 7
    model = arexact.GLSExact(rng.normal(size=size), regressors(design, size, rng), lags=lags)
    questions = ["coefficient", "persistence"] + ["shortest"] * (lags == 1)
    others = [
        "unit root",
        "constant",
        "constant and last",
        "slopes",
        "first parameter",
        "last parameter",
        "one-sided",
        "joint",
        "region",
    ]
    questions.append(others[rng.integers(len(others))])
    if design == "seasonals":
        questions += ["seasonal", "seasonals"]
    return study((f"AR({lags})", design, size), model, questions, 6, samples, seed)


def other_process(kind, gaps, samples):
    """60 observed dates, or a panel of 3 to 14 a unit; a trend, and a level shift at mid-sample."""
    seed = [SEED, len(kind), len(gaps), samples]
    rng = np.random.default_rng(seed)
    times = {
        "no gaps": np.arange(60),
        "random gaps": np.sort(rng.choice(90, 60, replace=False)),
        "one long gap": np.r_[:25, 55:90],
    }[gaps]
    keywords = {"lags": 2 if "AR(2)" in kind else 1, "ma": int("ARMA" in kind), "time": times}
    if "panel" in kind:
        keywords["groups"] = np.repeat(np.arange(6), [14, 3, 13, 10, 12, 8])
    exog = np.column_stack([times >= times[33], times])
    model = arexact.GLSExact(rng.normal(size=60), exog, **keywords)
    questions = ["coefficient", "persistence", "unit root"] + ["shortest"] * (
        specification_of(model).equation.process.dimension == 1
    )
    return study((f"{kind}, {gaps}", "trend", 60), model, questions, 6, samples, seed)


def publish(name, cells):
    names = ["errors", "design", "rows", "test", "point", "size", "at 20%", "over"]
    table = pd.DataFrame(itertools.chain(*cells), columns=names)
    print(
        table.nlargest(6, "size").to_string(),
        table.nlargest(3, "at 20%").to_string(),
        table.groupby("test")["size"].agg(["size", "mean", "max"]),
        sep="\n",
    )
    summary = table.groupby(["errors", "rows"], sort=False).agg(
        **{
            "cells": ("size", "size"),
            "mean size": ("size", "mean"),
            "largest size": ("size", "max"),
            "largest size at 20%": ("at 20%", "max"),
            "cells over 5.5%": ("over", "sum"),
        }
    )
    report.publish(name, summary.round(3).reset_index())


def main(samples):
    designs = ["trend", "level shift", "persistent regressor", "seasonals"]
    tasks = [(d, n, p, samples) for p in (1, 2, 4) for n in (15, 40, 200) for d in designs]
    cells = report.in_parallel(complete, tasks, "Complete series")
    kinds, gaps = (
        ["AR(1)", "AR(2)", "ARMA(1,1)", "AR(1) panel", "AR(2) panel"],
        ["no gaps", "random gaps", "one long gap"],
    )
    tasks = [(kind, pattern, samples) for kind in kinds for pattern in gaps[kind in kinds[:2] :]]
    publish("size", cells + report.in_parallel(other_process, tasks, "Other processes"))


def many_lags(samples):
    tasks = [
        ("trend", 120, 12, samples),
        ("level shift", 60, 6, samples),
        ("trend", 80, 8, samples),
    ]
    publish("size_many_lags", report.in_parallel(complete, tasks, "Many lags"))


if __name__ == "__main__":
    study_to_run = many_lags if "many-lags" in sys.argv else main
    study_to_run(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
