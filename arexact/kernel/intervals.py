"""Sets of real numbers, as sorted lists of disjoint closed intervals."""

import numpy as np

Interval = tuple[float, float]

WHOLE_LINE: list[Interval] = [(-np.inf, np.inf)]


def merge(intervals: list[Interval]) -> list[Interval]:
    """The union, as sorted disjoint intervals."""
    union: list[Interval] = []
    for low, high in sorted(intervals):
        if union and low <= np.nextafter(union[-1][1], np.inf):
            union[-1] = (union[-1][0], max(high, union[-1][1]))
        else:
            union.append((low, high))
    return union


def intersect(first: list[Interval], second: list[Interval]) -> list[Interval]:
    """The intersection of two unions of intervals."""
    overlaps = [(max(a, c), min(b, d)) for a, b in first for c, d in second]
    return merge([(low, high) for low, high in overlaps if low <= high])


def scaled(intervals: list[Interval], factor: float, shift: float = 0.0) -> list[Interval]:
    """The image under ``factor * x + shift``."""
    images = [(factor * low + shift, factor * high + shift) for low, high in intervals]
    return merge([(min(ends), max(ends)) for ends in images])


def with_point(intervals: list[Interval], point: float, member: bool) -> list[Interval]:
    """The set with one point put in or taken out."""
    if member:
        return merge([*intervals, (point, point)])
    below = float(np.nextafter(point, -np.inf))
    above = float(np.nextafter(point, np.inf))
    return intersect(intervals, [(-np.inf, below), (above, np.inf)])


def quadratic_intervals(a: float, b: float, c: float) -> list[Interval]:
    """Where ``a x^2 + b x + c <= 0``."""
    if a == 0:
        if b == 0:
            return [(-np.inf, np.inf)] if c <= 0 else []
        return [(-np.inf, -c / b)] if b > 0 else [(-c / b, np.inf)]
    discriminant = b * b - 4 * a * c
    if discriminant < 0:
        return [] if a > 0 else [(-np.inf, np.inf)]
    half = -(b + float(np.copysign(np.sqrt(discriminant), b))) / 2
    low, high = sorted((half / a, c / half if half else 0.0))
    return [(low, high)] if a > 0 else merge([(-np.inf, low), (high, np.inf)])
