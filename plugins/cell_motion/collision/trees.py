"""Spheres and boxes in blocks of eight, as the kernel reads them."""

from typing import NamedTuple

import numpy as np

from cell.model import Array, Pose, transform_points
from cell_motion.simd import LANES

ROUNDING = 2e-5  # the kernel works in float32
_NOTHING = -1e6  # as a radius, it puts an empty lane far from everything


class Tree(NamedTuple):
    """`spheres` are (blocks, 8, 4), and `children` each one's block, or 0.

    The first block holds only the root. The kernel takes the second for the root's children.
    """

    spheres: Array
    children: Array

    @property
    def leaves(self) -> Array:
        return self.spheres[(self.children == 0) & (self.spheres[..., 3] >= 0)]

    def moved(self, pose: Pose) -> "Tree":
        spheres = self.spheres.copy()
        spheres.reshape(-1, 4)[:, :3] = transform_points(pose, spheres.reshape(-1, 4)[:, :3])
        return Tree(spheres, self.children)

    def grown(self, by: float | Array) -> "Tree":
        spheres = self.spheres.copy()
        spheres[..., 3] += by
        return Tree(spheres, self.children)


def tree_of(leaves: Array) -> Tree:
    spheres, children = list[Array](), list[Array]()

    def add(groups: list[Array]) -> int:
        spheres.append(block := np.tile([0, 0, 0, _NOTHING], (LANES, 1)))
        children.append(below := np.zeros(LANES, np.int64))
        own = len(spheres) - 1
        for lane, group in enumerate(groups):
            block[lane], below[lane] = (_bounds(group), add(_split(group))) if len(group) > 1 else (group[0], 0)
        return own

    add([leaves])
    return Tree(np.array(spheres), np.array(children))


def stacked(trees: list[Tree]) -> tuple[Tree, Array]:
    """Their blocks one after another, and where each begins."""
    starts = np.cumsum([0] + [len(tree.children) for tree in trees[:-1]])
    children = [tree.children + start * (tree.children > 0) for tree, start in zip(trees, starts, strict=True)]
    return Tree(np.concatenate([tree.spheres for tree in trees]), np.concatenate(children)), starts


def united(trees: list[Tree]) -> Tree:
    """One tree of all. Neighbours in the list should be neighbours in space."""
    if len(trees) < 2:
        return trees[0] if trees else Tree(np.zeros((0, LANES, 4)), np.zeros((0, LANES), np.int64))
    return _crowned(*stacked(trees))


def along(tree: Tree, poses: Array) -> Tree | None:
    """A tree at each of some poses, grown to cover the motion from one to the next. None if it does not move."""
    spheres = np.tile(tree.spheres.reshape(-1, 4), (len(poses), 1, 1))
    spheres[..., :3] = spheres[..., :3] @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3]
    moves = np.sqrt((np.diff(spheres[..., :3], axis=0) ** 2).sum(axis=-1).max(axis=0))
    if not moves.any():
        return None
    spheres[..., 3] += 0.55 * moves  # half the chord, and a little for the arc
    starts = len(tree.children) * np.arange(len(poses))
    children = tree.children + starts[:, None, None] * (tree.children > 0)
    return _crowned(Tree(spheres.reshape(-1, LANES, 4), children.reshape(-1, LANES)), starts)


def _crowned(forest: Tree, starts: Array) -> Tree:
    """With blocks over its two or more roots, eight at a time."""
    top = Tree(np.tile([0, 0, 0, _NOTHING], (2, LANES, 1)), np.zeros((2, LANES), np.int64))
    spheres, children = [top.spheres, forest.spheres], [top.children, forest.children + 2 * (forest.children > 0)]
    roots, below, count = forest.spheres[starts, 0], children[1][starts, 0], len(forest.children) + 2
    while len(roots) > 1:
        empty = -len(roots) % LANES
        blocks = np.vstack([roots, np.tile(roots[-1], (empty, 1))]).reshape(-1, LANES, 4)
        roots = _bounds(blocks)
        blocks[-1, LANES - empty :] = 0, 0, 0, _NOTHING
        spheres.append(blocks)
        children.append(np.append(below, np.zeros(empty, np.int64)).reshape(-1, LANES))
        below, count = count + np.arange(len(blocks)), count + len(blocks)
    top.spheres[0, 0], top.children[0, 0] = roots[0], 1
    top.spheres[1], top.children[1] = spheres.pop()[0], children.pop()[0]
    return Tree(np.concatenate(spheres), np.concatenate(children))


def packed(tree: Tree) -> tuple[Array, Array]:
    rows = np.empty((len(tree.children), 5, LANES), np.float32)
    rows[:, :4], rows[:, 4] = (
        tree.spheres.transpose(0, 2, 1),
        np.where(tree.children > 0, tree.spheres[..., 3], _NOTHING),
    )
    return rows.reshape(-1, LANES), tree.children


def packed_boxes(rows: Array) -> Array:
    """From rows of centre, three axes, half sizes and a radius around all that."""
    padding = np.tile([0] * 15 + [_NOTHING], (-len(rows) % LANES, 1))
    blocks = np.vstack([rows, padding]).reshape(-1, LANES, 16).transpose(0, 2, 1)
    return np.ascontiguousarray(blocks, np.float32).reshape(-1, LANES)


def _split(group: Array) -> list[Array]:
    """Into up to eight, by halving the widest part, and no further than fills blocks."""
    if len(group) <= LANES:
        return list(group[:, None])
    parts = [group]
    while len(parts) < LANES and (large := [n for n, part in enumerate(parts) if len(part) > LANES]):
        part = parts.pop(max(large, key=lambda n: len(parts[n])))
        parts += np.array_split(part[np.argsort(part[:, np.ptp(part[:, :3], axis=0).argmax()], kind="stable")], 2)
    return parts


def _bounds(groups: Array) -> Array:
    """A sphere around a group of them, or around each of several groups."""
    centers, radii = groups[..., :3], groups[..., 3:]
    center = ((centers - radii).min(axis=-2) + (centers + radii).max(axis=-2)) / 2
    reach = np.linalg.norm(centers - center[..., None, :], axis=-1, keepdims=True) + radii
    return np.concatenate([center, reach.max(axis=-2) + ROUNDING], axis=-1)
