"""Whether a configuration or an edge of any serial chain is clear of everything.

The robot is data, not code, so one compilation serves every URDF. Each rigid piece is a tree of spheres. A
*watch* is one piece against the world, or one pair of pieces. A check may be wrong only by saying "collides".
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cell.model import Array
from cell_motion.collision.clearance import between_bounds, from_boxes, from_tree, inline, lean
from cell_motion.kernel_cache import njit
from cell_motion.simd import LANES, floor_of_sum, load, store

_BOLD_STEP = 4e-3
_STACK = 256  # seven siblings wait at each level of two trees


class Robot(NamedTuple):
    joints: Array  # (n, 12): each joint's frame in the one before; the first in the world
    slides: Array  # (n,)
    watches: Array  # (w, 4): a piece's frame and root block, then those of one nearer the base, or -1 for the world
    reach: Array  # (w, n): the most that a unit of each joint's motion can change each watch's distance
    blocks: Array
    children: Array


class Obstacles(NamedTuple):
    boxes: Array
    blocks: Array  # one tree, or none
    children: Array


class Space(NamedTuple):
    """All that a check needs. `margin` is the clearance to keep, and the rest is scratch."""

    robot: Robot
    obstacles: Obstacles
    margin: float
    poses: Array  # of each frame, and a spare one
    lanes: Array
    stack: Array
    progress: Array  # for each watch on an edge: its sweep, and from and up to which share it is still unproven
    order: Array  # the watches, and then how many of the first a guess looks at


Plain = tuple[tuple[Array, ...], tuple[Array, ...]]


def plain(robot: Robot, obstacles: Obstacles) -> Plain:
    """As compiled functions take them from Python, where working out a named tuple's type takes 0.1 ms."""
    return tuple(robot), tuple(obstacles)


@inline
def _wake(order: Array, place: int) -> None:
    """An arm seldom meets itself, so guesses leave out a pair of its pieces until a proof has failed on it."""
    awake = np.int64(order[len(order) - 1])
    if place >= awake:
        order[place], order[awake], order[len(order) - 1] = order[awake], order[place], awake + 1


@njit(cache=True)
def space_of(setting: Plain, margin: float) -> Space:
    robot = Robot(*setting[0])
    poses, lanes = np.zeros((len(robot.joints) + 2, 12), np.float32), np.zeros((3, LANES), np.float32)
    poses[0, 0] = poses[0, 5] = poses[0, 10] = 1
    scratch = poses, lanes, np.empty(_STACK, np.int64), np.empty((3, len(robot.watches)))
    order = np.zeros(len(robot.watches) + 1, np.uint64)
    for watch in range(len(robot.watches)):
        order[watch] = watch
        if robot.watches[watch, 3] < 0:
            _wake(order, watch)
    return Space(robot, Obstacles(*setting[1]), margin, *scratch, order)


@inline
def _sin_cos(angle: Any) -> tuple[Any, Any]:
    half = (angle - floor_of_sum(angle * (0.5 / math.pi), 0.5) * (2 * math.pi)) * 0.5
    x = half * half
    sine = half * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880 + x * (-1 / 39916800))))))
    cosine = 1 + x * (
        -1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 + x * (-1 / 3628800 + x * (1 / 479001600)))))
    )
    return 2 * sine * cosine, 1 - 2 * sine * sine


@inline
def _forward(space: Space, start: Array, end: Array, share: float) -> None:
    joints, poses, lanes = space.robot.joints, space.poses, space.lanes
    for first in range(0, len(joints), LANES):
        count = min(LANES, len(joints) - first)
        for lane in range(count):
            lanes[0, lane] = start[first + lane] + (end[first + lane] - start[first + lane]) * share
        sines, cosines = _sin_cos(load(lanes, 0))
        store(lanes, 1, sines)
        store(lanes, 2, cosines)
        for lane in range(count):
            j = np.uint64(first + lane)
            above, joint, pose, sine, cosine = (
                poses[j],
                joints[j],
                poses[j + np.uint64(1)],
                lanes[1, lane],
                lanes[2, lane],
            )
            for at in (0, 4, 8):
                a, b, c = above[at], above[at + 1], above[at + 2]
                x, y = a * joint[0] + b * joint[4] + c * joint[8], a * joint[1] + b * joint[5] + c * joint[9]
                pose[at + 2] = z = a * joint[2] + b * joint[6] + c * joint[10]
                position = above[at + 3] + a * joint[3] + b * joint[7] + c * joint[11]
                if space.robot.slides[j]:
                    pose[at], pose[at + 1], pose[at + 3] = x, y, position + z * lanes[0, lane]
                else:
                    pose[at], pose[at + 1], pose[at + 3] = x * cosine + y * sine, y * cosine - x * sine, position


@inline
def _distance(space: Space, watch: int, enough: float) -> float:
    """At the configuration of the last `_forward`."""
    _, _, watches, _, blocks, children = space.robot
    (boxes, balls, ball_children), margin, most = space.obstacles, np.float32(space.margin), np.float32(enough)
    pose, root, other = space.poses[np.uint64(watches[watch, 0])], watches[watch, 1], watches[watch, 3]
    if other < 0:
        most = from_boxes(pose, blocks, children, root, boxes, margin, most, space.stack)
        if not len(balls):
            return most
        theirs = balls, ball_children, 0
    else:
        near = space.poses[np.uint64(watches[watch, 2])]
        apart, loose = between_bounds(pose, near, blocks, root, other)
        if apart >= most or (loose and apart >= margin):
            return apart
        relative, theirs = space.poses[len(space.poses) - 1], (blocks, children, other)
        for row in range(3):
            for column in range(4):
                total = np.float32(0)
                for at in (0, 4, 8):
                    total += near[at + row] * (pose[at + column] - near[at + 3] * np.float32(column == 3))
                relative[4 * row + column] = total
        pose = relative
    return from_tree(pose, (blocks, children, root), theirs, margin, most, space.stack, space.lanes)


@inline
def _advance(space: Space, count: int, start: Array, end: Array, share: float, horizon: float, boldness: float) -> bool:
    """Measure the watches that are unproven before `horizon`, and note how much of the edge that proves."""
    progress, margin, slack = space.progress, np.float32(space.margin), 0.9 * space.margin
    _forward(space, start, end, share)
    for place in range(count):
        sweep, since, until = progress[0, place], progress[1, place], progress[2, place]
        if since <= horizon and since < until:
            enough = sweep * (until - share if share < 1 else 1.0) / boldness + margin
            found = _distance(space, space.order[place], enough)
            if not found >= margin:
                _wake(space.order, place)
                return False
            # The next look finds at least the margin, so it may lie nearly that much further on.
            way = found * boldness + (boldness - 1) * _BOLD_STEP
            if share < 1:
                progress[1, place] = max(since, share + (way + slack) / sweep)
            else:
                progress[2, place] = 1 - (way - slack) / sweep
    return True


@lean
def edge_is_free(space: Space, start: Array, end: Array, boldness: float) -> bool:
    """A watch that is clear by some distance stays clear until its pieces can have moved as far.

    With a `boldness` of 1, that is a proof. More takes longer steps, and is a guess. The start must be clear.
    """
    reach, progress, order = space.robot.reach, space.progress, space.order
    count = np.int64(order[len(reach)]) if boldness > 1 else len(reach)
    for place in range(count):
        travel = 1e-9
        for joint in range(len(start)):
            travel += abs(end[joint] - start[joint]) * reach[order[place], joint]
        if not travel < 1e6:
            return False
        progress[0, place], progress[1, place], progress[2, place] = travel, 0.0, 1.0
    share, last, step = 1.0, 0.0, 0.0  # most edges that fail do so at their end
    while _advance(space, count, start, end, share, share + step, boldness):
        share = 1.0
        for place in range(count):
            if progress[1, place] < progress[2, place]:
                share = min(share, progress[1, place])
        if share >= 1:
            return True
        step, last = max(share - last, step / 2), share
    return False


@lean
def nearness(space: Space, joints: Array, far: float) -> float:
    """Summed over the pieces: 0 for one that is `far` from the world, 1 at half of that, and so on."""
    _forward(space, joints, joints, 0.0)
    total = 0.0
    for watch in range(len(space.robot.watches)):
        if space.robot.watches[watch, 3] < 0:
            total += far / min(max(_distance(space, np.uint64(watch), far), space.margin), far) - 1
    return total


def which_collide(setting: Plain, margin: float, configurations: Array) -> Array:
    return blocked(setting, margin, configurations, 0)


def path_is_free(setting: Plain, margin: float, path: Array) -> bool:
    return not blocked(setting, margin, path, 1).any()


@njit(cache=True, nogil=True)
def blocked(setting: Plain, margin: float, rows: Array, ahead: int) -> Array:
    """For each row, the edge to the one so far `ahead`. A path is given up at its first edge that is blocked."""
    space, found = space_of(setting, margin), np.zeros(max(len(rows) - ahead, 0), np.bool_)
    for index in range(len(found)):
        found[index] = not edge_is_free(space, rows[index], rows[index + ahead], 1.0)
        if ahead and found[index]:
            break
    return found
