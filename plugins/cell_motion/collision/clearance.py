"""How far a tree of spheres is from boxes or from another tree, eight spheres or boxes at a time.

Each answer is a lower bound. It is made exact only below `margin`, and is not improved beyond `enough`.
A tree is blocks of eight spheres, in the rows x, y, z, radius, and the radius again if the sphere has children.
"""

import math
from typing import Any

import numpy as np

from cell.model import Array
from cell_motion.kernel_cache import njit
from cell_motion.simd import beyond, bits_below, least_from, load, lowest_bit, root_less, smaller, store

# Without the runtime's reference counts, which would cost more than many a check.
lean = njit(cache=True, nogil=True, _nrt=False, error_model="numpy", fastmath={"contract"})
inline = njit(cache=True, forceinline=True, _nrt=False, error_model="numpy", fastmath={"contract"})
BLOCK_ROWS, BOX_ROWS = 5, 16
_LOOSE = 0.3  # a bound that is clear by this share of its radius is not looked into


@inline
def place(pose: Array, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    return (
        pose[3] + x * pose[0] + y * pose[1] + z * pose[2],
        pose[7] + x * pose[4] + y * pose[5] + z * pose[6],
        pose[11] + x * pose[8] + y * pose[9] + z * pose[10],
    )


@inline
def _worth_opening(blocks: Array, row: int, margin: float, enough: float) -> Any:
    """The distance below which each sphere of a block is looked into. A leaf's is far below zero."""
    return smaller(load(blocks, row + 4) * _LOOSE + margin, enough)


@inline
def _push(children: Array, block: int, bits: int, stack: Array, top: int) -> int:
    while bits:
        stack[top], top, bits = children[block, lowest_bit(bits)], top + 1, bits & (bits - 1)
    return top


@inline
def from_boxes(
    pose: Array, blocks: Array, children: Array, root: int, boxes: Array, margin: float, enough: float, stack: Array
) -> float:
    """`boxes` are blocks of eight too: centre, three axes, half sizes, and a radius around all that."""
    row = BLOCK_ROWS * root
    cx, cy, cz = place(pose, blocks[row, 0], blocks[row + 1, 0], blocks[row + 2, 0])
    radius = blocks[row + 3, 0]
    for at in range(0, len(boxes), BOX_ROWS):
        x, y, z = cx - load(boxes, at), cy - load(boxes, at + 1), cz - load(boxes, at + 2)
        a = beyond(x * load(boxes, at + 3) + y * load(boxes, at + 4) + z * load(boxes, at + 5), load(boxes, at + 12))
        b = beyond(x * load(boxes, at + 6) + y * load(boxes, at + 7) + z * load(boxes, at + 8), load(boxes, at + 13))
        c = beyond(x * load(boxes, at + 9) + y * load(boxes, at + 10) + z * load(boxes, at + 11), load(boxes, at + 14))
        apart = root_less(a * a + b * b + c * c, load(boxes, at + 15) + radius)
        opening = min(blocks[row + 4, 0] * _LOOSE + margin, enough)
        near, enough = bits_below(apart, opening), min(enough, least_from(apart, opening))
        while near and enough >= margin:
            enough = _from_box(pose, blocks, children, root + 1, boxes, at, lowest_bit(near), margin, enough, stack)
            near &= near - 1
    return enough


@inline
def _from_box(
    pose: Array,
    blocks: Array,
    children: Array,
    first: int,
    boxes: Array,
    at: int,
    box: int,
    margin: float,
    enough: float,
    stack: Array,
) -> float:
    stack[0], top = first, 1
    while top and enough >= margin:
        block, top = stack[top - 1], top - 1
        row = BLOCK_ROWS * block
        x, y, z = place(pose, load(blocks, row), load(blocks, row + 1), load(blocks, row + 2))
        x, y, z = x - boxes[at, box], y - boxes[at + 1, box], z - boxes[at + 2, box]
        a = beyond(x * boxes[at + 3, box] + y * boxes[at + 4, box] + z * boxes[at + 5, box], boxes[at + 12, box])
        b = beyond(x * boxes[at + 6, box] + y * boxes[at + 7, box] + z * boxes[at + 8, box], boxes[at + 13, box])
        c = beyond(x * boxes[at + 9, box] + y * boxes[at + 10, box] + z * boxes[at + 11, box], boxes[at + 14, box])
        apart = root_less(a * a + b * b + c * c, load(blocks, row + 3) + boxes[at + 15, box])
        opening = _worth_opening(blocks, row, margin, enough)
        top, enough = (
            _push(children, block, bits_below(apart, opening), stack, top),
            min(enough, least_from(apart, opening)),
        )
    return enough


@inline
def _from_ball(ball: Any, finest: float, tree: Any, margin: float, enough: float, stack: Array, bottom: int) -> float:
    """No sphere of the tree that is smaller than `finest` is looked into."""
    blocks, children, root = tree
    stack[bottom], top = root + (blocks[BLOCK_ROWS * root + 4, 0] > 0), bottom + 1
    while top > bottom and enough >= margin:
        block, top = stack[top - 1], top - 1
        row = BLOCK_ROWS * block
        x, y, z = load(blocks, row) - ball[0], load(blocks, row + 1) - ball[1], load(blocks, row + 2) - ball[2]
        apart = root_less(x * x + y * y + z * z, load(blocks, row + 3) + ball[3])
        opening = smaller(_worth_opening(blocks, row, margin, enough), (load(blocks, row + 4) - finest) * 1e6)
        top, enough = (
            _push(children, block, bits_below(apart, opening), stack, top),
            min(enough, least_from(apart, opening)),
        )
    return enough


@lean
def from_tree(pose: Array, own: Any, other: Any, margin: float, enough: float, stack: Array, placed: Array) -> float:
    """Each tree is its blocks, their children and its root. `pose` takes the first into the other's frame."""
    blocks, children, root = own
    theirs, bound = other[0], BLOCK_ROWS * other[2]
    stack[0], top = root, 1
    while top and enough >= margin:
        block, top = stack[top - 1], top - 1
        row = BLOCK_ROWS * block
        x, y, z = place(pose, load(blocks, row), load(blocks, row + 1), load(blocks, row + 2))
        store(placed, 0, x)
        store(placed, 1, y)
        store(placed, 2, z)
        x, y, z = x - theirs[bound, 0], y - theirs[bound + 1, 0], z - theirs[bound + 2, 0]
        apart = root_less(x * x + y * y + z * z, load(blocks, row + 3) + theirs[bound + 3, 0])
        opening = min(enough, margin + _LOOSE * theirs[bound + 3, 0])
        near, enough = bits_below(apart, opening), min(enough, least_from(apart, opening))
        while near:
            lane, near = lowest_bit(near), near & (near - 1)
            ball, size = (
                (placed[0, lane], placed[1, lane], placed[2, lane], blocks[row + 3, lane]),
                blocks[row + 4, lane],
            )
            found = _from_ball(ball, max(size, np.float32(0)), other, margin, enough, stack, top)
            if found < min(enough, margin + _LOOSE * size):
                stack[top], top = children[block, lane], top + 1
            else:
                enough = min(enough, found)
    return enough


@inline
def between_bounds(pose: Array, other_pose: Array, blocks: Array, root: int, other: int) -> tuple[float, bool]:
    """The distance of two trees' outermost spheres, and whether that is loose enough to stand for theirs."""
    a, b = BLOCK_ROWS * root, BLOCK_ROWS * other
    x, y, z = place(pose, blocks[a, 0], blocks[a + 1, 0], blocks[a + 2, 0])
    u, v, w = place(other_pose, blocks[b, 0], blocks[b + 1, 0], blocks[b + 2, 0])
    radii = blocks[a + 3, 0] + blocks[b + 3, 0]
    apart = math.sqrt((x - u) * (x - u) + (y - v) * (y - v) + (z - w) * (z - w)) - radii
    return apart, apart > _LOOSE * radii
