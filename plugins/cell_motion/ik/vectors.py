"""Small loops for the compiled searches. Slices and numpy's own functions would cost seconds of compiling."""

import numpy as np

from cell.model import Array
from cell_motion.collision.clearance import lean


@lean
def copy(source: Array, target: Array) -> None:
    for joint in range(len(source)):
        target[joint] = source[joint]


@lean
def blend(start: Array, end: Array, share: float, target: Array) -> None:
    for joint in range(len(start)):
        target[joint] = start[joint] + (end[joint] - start[joint]) * share


@lean
def distance(one: Array, other: Array) -> float:
    total = 0.0
    for joint in range(len(one)):
        total += (one[joint] - other[joint]) ** 2
    return total**0.5


@lean
def draw(state: Array) -> float:
    """From 0 to 1, by Knuth's linear congruence. Seeding numba's own generator takes as long as a small search."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (state[0] >> np.uint64(11)) / 2.0**53
