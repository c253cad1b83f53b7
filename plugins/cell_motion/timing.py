"""Paths to trajectories, within each joint's speed and acceleration limit."""

import numpy as np
from scipy.interpolate import CubicSpline

from cell.model import Arm, Array, Trajectory

PERIOD = 0.004


def timed(arm: Arm, path: Array, shortest_seconds: float = 0.0) -> Array:
    """Positions along a smooth path of evenly spaced points, from rest to rest.

    The pace is capped at what would cover the path in `shortest_seconds`.
    """
    if np.abs(path - path[0]).max() < 1e-9:
        return path[[0, -1]]
    curve = CubicSpline(np.linspace(0, 1, len(path)), path)
    probes = np.linspace(0, 1, 4 * len(path))
    slope, bend = (np.maximum(np.abs(curve(probes, order)).max(axis=0), 1e-12) for order in (1, 2))
    speeds = arm.speed * np.array([joint.speed for joint in arm.chain.joints])
    pace = min((speeds / slope).min(), np.sqrt(arm.acceleration / 2 / bend).min(), 1 / max(shortest_seconds, 1e-9))
    push = ((arm.acceleration - bend * pace**2) / slope).min()
    pace = min(pace, np.sqrt(push))
    ramp, total = pace / push, 1 / pace + pace / push
    time = np.linspace(0, total, int(np.ceil(total / PERIOD)) + 1)
    rising, falling = np.minimum(time, ramp), np.maximum(time - (total - ramp), 0)
    return curve(push * rising**2 / 2 + pace * (time - rising) - push * falling**2 / 2)


def joined(legs: list[Array]) -> Trajectory:
    return Trajectory(np.vstack([legs[0], *(leg[1:] for leg in legs[1:])]), PERIOD)
