"""Paths to trajectories, as quick as each joint's limits on speed, acceleration and jerk allow."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from cell.model import Arm, Array, Trajectory
from cell_motion.kernel_cache import njit

PERIOD = 0.004
_SPACING = 0.02  # radians between the points of a rounded path
_BENDING = 0.9  # the share of a joint's acceleration that a bend may take
_FINEST_ROUNDING = 0.03
_LEAST_OVERLAP = 10  # periods
_REVERSAL = 2.2  # the most that a joint's acceleration changes at once, in limits


def timed(arm: Arm, path: Array, shortest_seconds: float | Array = 0.0, effort: float = 1.0) -> Array:
    """Positions along a smooth path of evenly spaced points, from rest to rest.

    The pace is capped at what would cover the path in `shortest_seconds`, which may be given for each point.
    `effort` is the share of the arm's acceleration to use.
    """
    if np.abs(path - path[0]).max() < 1e-9:
        return path[[0, -1]]
    curve, probes = CubicSpline(np.linspace(0, 1, len(path)), path), np.linspace(0, 1, max(4 * len(path), 60))
    speeds = arm.speed * np.array([joint.speed for joint in arm.chain.joints])
    fastest = 1 / np.maximum(np.interp(probes, curve.x, np.broadcast_to(shortest_seconds, len(path))), 1e-9)
    return curve(progress(curve(probes, 1), curve(probes, 2), speeds, effort * arm.acceleration, fastest))


@njit(cache=True, nogil=True, error_model="numpy")
def progress(slopes: Array, bends: Array, speeds: Array, acceleration: float, fastest: Array) -> Array:
    """The share of the path that is done at each period. The squared pace rises as it can, from both ends."""
    count = len(slopes)
    squares, step = np.zeros(count), 1 / (count - 1)
    for at in range(1, count - 1):
        squares[at] = fastest[at] ** 2
        for near in range(at - 1, at + 2):
            for joint in range(len(speeds)):
                by_bend = _BENDING * acceleration / abs(bends[near, joint])
                squares[at] = min(squares[at], (speeds[joint] / slopes[near, joint]) ** 2, by_bend)
    for way in (1, -1):
        for index in range(1, count):
            at = index if way > 0 else count - 1 - index
            for near in (at - way, at):
                for joint in range(len(speeds)):
                    slope, bend = abs(slopes[near, joint]) / (2 * step), abs(bends[near, joint])
                    squares[at] = min(squares[at], (acceleration + slope * squares[at - way]) / (slope + bend))
    times = np.zeros(count)
    for at in range(1, count):
        times[at] = times[at - 1] + 2 * step / (squares[at - 1] ** 0.5 + squares[at] ** 0.5)
    shares, at = np.empty(int(times[-1] / PERIOD) + 2), 0
    for tick in range(len(shares)):
        time = times[-1] * tick / (len(shares) - 1)
        while at < count - 2 and times[at + 1] < time:
            at += 1
        since, push = time - times[at], (squares[at + 1] - squares[at]) / (2 * step)
        shares[tick] = at * step + squares[at] ** 0.5 * since + push * since**2 / 2
    return shares


def blended(arm: Arm, waypoints: Array, is_free: Callable[[Array], bool]) -> list[Array]:
    """Legs through the waypoints. Each corner is rounded as widely as is free; only at one that cannot be is a stop."""
    legs, points = [], [waypoints[:1]]
    for before, corner, after in zip(waypoints, waypoints[1:], waypoints[2:], strict=False):
        ways = np.array([before - corner, after - corner])
        reach = (lengths := np.linalg.norm(ways, axis=1, keepdims=True)).min() / 2
        while reach > _FINEST_ROUNDING:
            shares = np.linspace(0, 1, int(4 * reach / _SPACING) + 3)[:, None]
            bend = corner + np.hstack([(1 - shares) ** 2, shares**2]) @ (ways * reach / lengths)
            if is_free(bend):
                points.append(bend)
                break
            reach /= 2
        else:
            legs.append(np.vstack([*points, corner]))
            points = [corner[None]]
    legs.append(np.vstack([*points, waypoints[-1]]))
    return [timed(arm, leg if len(leg) == 2 else _evenly(leg)) for leg in legs]


def _evenly(points: Array) -> Array:
    """Through a spline, for points on a chord would leave a ripple that reads as a bend."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    dense = np.concatenate(
        [np.linspace(a, b, int((b - a) / _SPACING) + 1, endpoint=False) for a, b in pairwise(along) if b - a > 1e-9]
    )
    dense = np.r_[dense, along[-1]]
    curve = CubicSpline(dense, np.column_stack([np.interp(dense, along, joint) for joint in points.T]))
    return curve(np.linspace(0, along[-1], int(along[-1] / _SPACING) + 3))


def overlap(arm: Arm, first: Array, second: Array, most: int, is_free: Callable[[Array], bool]) -> int:
    """By how many periods the second of two legs can begin before the first has ended, within the arm's limits."""
    speeds = arm.speed * np.array([joint.speed for joint in arm.chain.joints]) * PERIOD
    periods = min(most, len(first) // 2 - 3, len(second) // 2 - 3)
    while periods >= _LEAST_OVERLAP:
        bend = spliced(first[-periods - 3 :], second[: periods + 3], periods)
        steps = np.diff(bend, axis=0)
        within = np.abs(np.diff(steps, axis=0)).max() <= 1.02 * arm.acceleration * PERIOD**2
        if within and (np.abs(steps) <= 1.001 * speeds).all() and is_free(np.ascontiguousarray(bend[2:-2])):
            return periods
        periods = int(0.75 * periods)
    return 0


def spliced(first: Array, second: Array, periods: int) -> Array:
    """While they overlap, the two motions add up."""
    begin = len(first) - 1 - periods
    return np.vstack([first[:begin], first[begin:] + second[: periods + 1] - second[0], second[periods + 1 :]])


def joined(legs: list[Array]) -> Array:
    return np.vstack([legs[0], *(leg[1:] for leg in legs[1:])])


def jerk_limited(arm: Arm, positions: Array) -> Trajectory:
    """A moving average spreads each step of acceleration over its width, and raises no speed or acceleration."""
    added = smoothing_periods(arm)
    padded = np.pad(positions, ((added, added), (0, 0)), "edge")
    smooth = sliding_window_view(padded, added + 1, axis=0).mean(axis=-1)
    smooth[[0, -1]] = positions[[0, -1]]
    return Trajectory(smooth, PERIOD)


def smoothing_periods(arm: Arm) -> int:
    """By how many the limit on jerk lengthens a motion."""
    return math.ceil(_REVERSAL * arm.acceleration / (arm.jerk * PERIOD)) - 1 if arm.jerk else 0
