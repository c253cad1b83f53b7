"""Parallel-jaw grasps from straight above, ranked on a height map alone."""

from typing import NamedTuple

import cv2
import numpy as np

from cell.model import Array, Gripper
from cell_clutter.height_map import CELL, HeightMap, highest_within
from cell_motion import njit

_ANGLES = 18
ROOM = 1.5e-3  # beside the fingers, for the camera's error
_SNUG = 0.5e-3
ABOVE = 2e-3  # under the fingertips
_LEAST_DEPTH = 4.5e-3
_BARRED = 1.0  # as a height: what must not come between the fingers
_COLUMNS = 8
_COVERED = 0.25  # what lies on an object would ride along, and fall or hit the gripper


class Pinch(NamedTuple):
    """`tip` is the height of the fingertips, and `thing` a label of the height map."""

    score: float
    row: float
    column: float
    angle: float
    tip: float
    opening: float
    width: float
    thing: int


def lowest_for_body(heights: HeightMap, gripper: Gripper) -> Array:
    """How low the fingertips may go before the gripper's body would touch."""
    return highest_within(heights.at_most, gripper.body_diameter / 2 + ROOM) + ABOVE - gripper.finger_length


def rank_pinches(heights: HeightMap, gripper: Gripper, snug: bool = False) -> list[Pinch]:
    """Best first. `snug` is for objects that nearly fill the stroke: square to their sides, with less clearance."""
    rows, columns = np.nonzero(heights.loose)
    if not len(rows):
        return []
    middle = np.array([columns.min() + columns.max(), rows.min() + rows.max()]) / 2
    side = int(np.hypot(np.ptp(rows), np.ptp(columns)) + (gripper.stroke + 3 * gripper.finger_thickness) / CELL)
    across, thick = (
        2 * round((each / 2 + (_SNUG if snug else ROOM)) / CELL) + 1
        for each in (gripper.finger_width, gripper.finger_thickness)
    )
    sizes = np.array([gripper.stroke, gripper.finger_thickness, gripper.finger_width, gripper.pad_length]) / CELL
    maps, found = (
        (
            heights.at_most,
            np.where(heights.fixed, _BARRED, heights.loose),
            lowest_for_body(heights, gripper),
            heights.labels,
        ),
        [],
    )
    for angle in _squared_to_objects(heights) if snug else np.arange(_ANGLES) * np.pi / _ANGLES:
        # Each map is rotated so that the fingers close along its rows.
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        to_map = np.column_stack([turn, middle - turn @ (side / 2, side / 2)])
        at_most, loose, body, labels = (
            cv2.warpAffine(each, to_map, (side, side), flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP, borderValue=edge)
            for each, edge in zip(maps, (1, 0, 1, 0), strict=True)
        )
        fingers = cv2.dilate(at_most, np.ones((across, thick), np.uint8)) + ABOVE
        between = cv2.dilate(loose, np.ones((int(sizes[2]) | 1, 1), np.uint8))
        things = heights.things.copy()
        things[:, :0:-1] = (things[:, :0:-1] - to_map[:, 2]) @ turn
        between[cv2.dilate((loose >= _BARRED).astype(np.uint8), np.ones((across, 1), np.uint8)) > 0] = _BARRED
        rated = _rate(fingers, between, loose, body, labels, things, sizes)
        rated[:, 2:0:-1], rated[:, 3] = rated[:, 2:0:-1] @ turn.T + to_map[:, 2], angle
        found.append(rated)
    rated = np.vstack(found)
    rank = rated[:, 0] * np.where(heights.covered[rated[:, -1].astype(int)], _COVERED, 1)
    return [Pinch(*row[:-1], int(row[-1])) for row in rated[np.argsort(-rank, kind="stable")[:1500]].tolist()]  # type: ignore[call-arg]


def _squared_to_objects(heights: HeightMap) -> Array:
    angles = [0.0]
    for thing in np.argsort(-heights.things[:, 0])[: min(np.count_nonzero(heights.things[:, 0]), _ANGLES // 2)]:
        cells = np.argwhere(heights.labels == thing)[:, ::-1].astype(np.float32)
        angles += [np.radians(cv2.minAreaRect(cells)[2] + each) for each in (0, 90)]
    return np.array(angles)


@njit(cache=True, fastmath=True)
def _contact(loose: Array, row: int, reach: int, start: int, step: int, level: float, edges: Array) -> tuple[int, int]:
    """The first and last row at which a pad bears as it closes from `start`. `edges` gets how far each row lets it."""
    nearest = 99.0
    for offset in range(2 * reach + 1):
        edges[offset] = 99
        for depth in range(8):
            if loose[row - reach + offset, start + step * depth] > level:
                edges[offset], nearest = depth, min(nearest, depth)
                break
    first, last = 2 * reach + 1, -1
    for offset in range(2 * reach + 1):
        if edges[offset] <= nearest + 1:
            first, last = min(first, offset), offset
    return first, last


@njit(cache=True, fastmath=True, nogil=True)
def _rate(
    fingers: Array, between: Array, loose: Array, body: Array, labels: Array, things: Array, sizes: Array
) -> Array:
    """Rows as a Pinch has them, but for the angle. `sizes`: stroke, finger thickness and width, pad length."""
    stroke, thick, reach, side = int(sizes[0]), sizes[1], int(sizes[2] / 2), len(loose)
    found, count, edges = np.empty((side * side // 6, _COLUMNS)), 0, np.empty(2 * reach + 1)
    border = int(stroke / 2 + thick) + 10
    for row in range(reach + 1, side - reach - 1, 3):
        for column in range(border, side - border):
            best = 0.0
            for half in range(stroke // 2, 4 if 0 < between[row, column] < _BARRED else stroke, -2):
                finger = int(half + thick / 2 + 0.5)
                lowest = max(fingers[row, column - finger], fingers[row, column + finger], body[row, column], ABOVE)
                if lowest > between[row, column] + 0.02:
                    continue
                top = 0.0
                for each in range(column - half, column + half + 1):
                    top = max(top, between[row, each])
                if top - lowest < _LEAST_DEPTH or top >= _BARRED:
                    continue
                tip = max(lowest, top - 1.3 * sizes[3] * CELL)
                level, left, right = tip + 3e-3, column - half, column + half
                while between[row, left] <= level:
                    left += 1
                while between[row, right] <= level:
                    right -= 1
                if abs(left + right - 2 * column) > 1 or right - left < 1:
                    continue
                first, last = _contact(loose, row, reach, left, 1, level, edges)
                other_first, other_last = _contact(loose, row, reach, right, -1, level, edges)
                shared = min(last, other_last) - max(first, other_first) + 1
                # Less than this is a corner, or a slanted side, off which the object would spring.
                if shared < min(6, max(2, right - left)):
                    continue
                at = row - reach + (max(first, other_first) + min(last, other_last)) // 2
                # Pads slide off a ridge or a dome: both sides must fall away steeply.
                fall = min(
                    between[row, left + 1] - between[row, left - 3], between[row, right - 1] - between[row, right + 3]
                )
                steep = min((fall / (4 * CELL) - 1.0) / 0.9, 1.0)
                if steep <= 0:
                    continue
                inset = min(4, (right - left) // 2)
                thing, single = labels[at, left + inset], labels[at, left + inset] == labels[at, right - inset]
                own = others = 0
                for near in range(row - reach, row + reach + 1, 2):
                    for each in range(left, right + 1, 2):
                        if loose[near, each] > level:
                            own, others = own + (labels[near, each] == thing), others + (labels[near, each] != thing)
                # How much of the object the lower pad gets, and how far the gripper is from its middle.
                depth = min(between[row, left + inset], between[row, right - inset]) - tip
                lever = abs(things[thing, 1] - row) + 0.5 * abs(things[thing, 2] - column)
                score = steep * min(depth / 0.010, 1.0) * (0.35 + 0.65 * min(shared / (1.6 * reach), 1.0))
                score *= (own / (own + others + 1)) ** 2 * (1.0 if single and thing else 0.35) / (1 + (lever / 24) ** 2)
                gap = half - (right - left) / 2
                score *= (0.6 + 0.4 * min(gap / 5, 1.0)) * (1 - 0.003 * half) * (1 + 4 * top)
                if score > best and count < len(found):
                    best = found[count, 0] = score
                    found[count, 1], found[count, 2], found[count, 4] = row, (left + right) / 2, tip
                    found[count, 5], found[count, 6], found[count, 7] = (
                        2 * half * CELL,
                        (right - left + 1) * CELL,
                        thing,
                    )
            count += best > 0.03
    return found[:count]
