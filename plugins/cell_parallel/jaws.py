"""The room that a parallel gripper needs: against a mesh, a plane, and while it closes on a part."""

from typing import NamedTuple

import numpy as np

from cell.interfaces import GAPS, LEAST_GAP, OVERSHOOT, RETREAT, TOOL_CLEARANCE
from cell.model import Array, Gripper
from cell_motion import njit, prepare
from cell_parallel.box_queries import ANY, EXTENT, TOP, BoxTree, box_tree, probe, scratch

ROOM = 1.5e-3  # around the hand, for error in the part's pose
_PROUD = 0.4e-3  # how far anything beside a pad may stand above its contact
_HOLLOW = 3  # to the sides it may rise by as much again in each of these steps, as the wall of a bore does
_UNEVEN = 4e-3  # how much earlier than at the sampled point a pad may touch
_PATCH = 0.25e-3  # what lies this near a pad bears on it, once the part has settled


class JawGeometry(NamedTuple):
    """In the TCP frame, where `tip` and `palm` are heights along z."""

    stroke: float
    half_width: float
    thickness: float
    tip: float
    palm: float
    radius: float
    length: float


def jaw_geometry(gripper: Gripper) -> JawGeometry:
    tip = gripper.pad_length / 2
    fingers = gripper.finger_width / 2, gripper.finger_thickness, tip, tip - gripper.finger_length
    return JawGeometry(gripper.stroke, *fingers, gripper.body_diameter / 2, gripper.body_length)


def spare_height(hand: JawGeometry, poses: Array, openings: Array, planes: Array) -> Array:
    """How much lower the open hand could be and still put a part down, (poses, planes).

    Each plane is a row of normal and offset, as the third row of a `part_in_table` is.
    """
    x, y, z, origin = (poses[:, :, column] @ planes.T for column in range(4))
    fingers = -np.abs(x) * (openings[:, None] / 2 + hand.thickness) - np.abs(y) * hand.half_width
    fingers += np.minimum(z * hand.tip, z * hand.palm)
    body = np.minimum(z * hand.palm, z * (hand.palm - hand.length)) - hand.radius * np.hypot(x, y)
    padding = TOOL_CLEARANCE * (np.abs(x) + np.abs(y) + np.abs(z))
    return origin + np.minimum(fingers, body) - padding - OVERSHOOT - 1e-4


@njit(cache=True, forceinline=True)
def _box(region: Array, near: float, far: float, half_width: float, low: float, high: float) -> Array:
    region[0], region[1], region[2], region[3], region[4], region[5] = near, -half_width, low, far, half_width, high
    return region


@njit(cache=True, forceinline=True)
def _copy(pose: Array, frame: Array, side: int, along_x: float, along_z: float) -> Array:
    """A shifted copy of `pose`, mirrored for the second finger."""
    for row in range(3):
        frame[row, 0], frame[row, 1], frame[row, 2] = pose[row, 0] * (1 - 2 * side), pose[row, 1], pose[row, 2]
        frame[row, 3] = pose[row, 3] + along_x * pose[row, 0] + along_z * pose[row, 2]
    return frame


@njit(cache=True, nogil=True)
def jaws_meet(tree: BoxTree, hand: JawGeometry, poses: Array, widths: Array, openings: Array, room: float) -> Array:
    """For each pose, whether the hand comes within `room` of the mesh as it approaches and closes."""
    met, region, found = np.zeros(len(poses), np.bool_), np.empty(6), np.empty(6)
    frame, work, radius = np.eye(4), scratch(), hand.radius + room
    for index in range(len(poses)):
        _box(region, -radius, radius, radius, hand.palm - hand.length - RETREAT, hand.palm + room)
        met[index] = probe(tree, _copy(poses[index], frame, 0, 0.0, 0.0), region, radius, ANY, found, work)
        near, far = widths[index] / 2 - room, openings[index] / 2 + hand.thickness + room
        _box(region, near, far, hand.half_width + room, hand.palm - RETREAT, hand.tip + room)
        for side in range(2):
            _copy(poses[index], frame, side, 0.0, 0.0)
            met[index] = met[index] or probe(tree, frame, region, 0.0, ANY, found, work)
    return met


@njit(cache=True, nogil=True)
def pads_can_close(tree: BoxTree, hand: JawGeometry, poses: Array, widths: Array, radius: float) -> Array:
    """The first check: the pads sweep a cylinder about the closing axis, which is z here, at any turn of the hand."""
    free, region, found = np.ones(len(poses), np.bool_), np.empty(6), np.empty(6)
    frame, work = np.eye(4), scratch()
    for index in range(len(poses)):
        near, far = widths[index] / 2 + _UNEVEN, widths[index] / 2 + LEAST_GAP + hand.thickness
        _copy(poses[index], frame, 0, 0.0, 0.0)
        for low, high in ((near, far), (-far, -near)):
            if probe(tree, frame, _box(region, -radius, radius, radius, low, high), radius, ANY, found, work):
                free[index] = False
    return free


@njit(cache=True, nogil=True)
def close_on(tree: BoxTree, hand: JawGeometry, poses: Array, widths: Array, backs: Array, wanted: Array) -> Array:
    """The second check: close the whole hand at each pose, drawn back along its approach by each of `backs`.

    A back is tried where it is `wanted`, or no smaller one fits. The result, (poses, backs, 7), holds
    the width (0 for no fit), the opening, the shift along x that centres the hand, and the bounds
    y0, z0, y1, z1 of where both pads bear.
    """
    results, region, found = np.zeros((len(poses), len(backs), 7)), np.empty(6), np.empty(6)
    frame, work, tops, radius = np.eye(4), scratch(), np.empty(2), hand.radius + 2 * ROOM
    for index in range(len(poses)):
        pose, half, fitted = poses[index], widths[index] / 2, False
        for step in range(len(backs)):
            if fitted and not wanted[index, step]:
                continue
            back, result = -backs[step], results[index, step]
            _box(region, -radius, radius, radius, hand.palm - hand.length - RETREAT, hand.palm + 2 * ROOM)
            fits = not probe(tree, _copy(pose, frame, 0, 0.0, back), region, radius, ANY, found, work)
            _box(region, half + _UNEVEN, half + LEAST_GAP + hand.thickness, hand.half_width, hand.palm, hand.tip)
            for side in range(2):  # most misfits show here, at little cost
                fits = fits and not probe(tree, _copy(pose, frame, side, 0.0, back), region, 0.0, ANY, found, work)
            for side in range(2):
                _box(region, max(half - 1e-3, 0.0), half + _UNEVEN + 1e-4, hand.half_width, -hand.tip, hand.tip)
                fits = fits and probe(tree, _copy(pose, frame, side, 0.0, back), region, 0.0, TOP, found, work)
                fits, tops[side] = fits and found[3] < half + _UNEVEN, found[3]
            width, shift = tops[0] + tops[1], (tops[0] - tops[1]) / 2
            if not fits or width > hand.stroke - 2 * LEAST_GAP:
                continue
            for gap in GAPS:
                result[1], fits = min(width + 2 * gap, hand.stroke), True
                far = result[1] / 2 + hand.thickness + ROOM
                for rise in range(1, _HOLLOW + 1):
                    near, beside = width / 2 + rise * _PROUD, hand.half_width + rise * ROOM / _HOLLOW
                    _box(region, near, far, beside, hand.palm - RETREAT, hand.tip + ROOM)
                    for side in range(2):
                        _copy(pose, frame, side, shift, back)
                        fits = fits and not probe(tree, frame, region, 0.0, ANY, found, work)
                if fits:
                    break
            if not fits:
                continue
            # Nothing may stop a finger before its pad touches.
            result[3], result[4], result[5], result[6] = -1e9, -1e9, 1e9, 1e9
            for side in range(2):
                _copy(pose, frame, side, shift, back)
                _box(region, width / 2 + 5e-5, width / 2 + _PROUD, hand.half_width, hand.palm, -hand.tip)
                fits = fits and not probe(tree, frame, region, 0.0, ANY, found, work)
                _box(region, width / 2 - min(_PATCH, width / 2), width / 2 + 1e-4, hand.half_width, -hand.tip, hand.tip)
                fits = fits and probe(tree, frame, region, 0.0, EXTENT, found, work)
                result[3], result[4] = max(result[3], found[1]), max(result[4], found[2])
                result[5], result[6] = min(result[5], found[4]), min(result[6], found[5])
            if fits:
                result[0], result[2], fitted = width, shift, True
    return results


def prepare_kernels(gripper: Gripper) -> None:
    row, shared = np.zeros(2), (box_tree(np.eye(3)[None]), jaw_geometry(gripper), np.zeros((2, 4, 4)))
    prepare(
        (pads_can_close, *shared, row, 0.0),
        (close_on, *shared, row, row, np.ones((2, 2), bool)),
        (jaws_meet, *shared, row, row, 0.0),
    )
