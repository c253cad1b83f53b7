"""Which pieces of an arm need checking against each other, found by sampling as MoveIt's setup assistant does.

Neighbours, pairs that never touch and pairs that nearly always do are not checked. Some pairs sit so close that their
spheres overlap nearly everywhere, while their meshes touch only near a joint's end, as in a compact wrist. Those are
kept apart by narrowing the joints between them.
"""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cell.geometry import Body
from cell.model import Array, Chain, Mesh, transform_points
from cell_motion.collision.trees import Tree

MARGIN = 4e-3  # around the spheres, in free motion
_GRID = 48
_FEW, _MANY = 200, 6000
_NESTED = 0.75  # touching in this share of their positions, one is built to rotate inside the other
_IN_THE_WAY = 0.1  # with this share of false alarms, it pays to find out whether the meshes ever touch
_STIFLING = 0.5
_BUILT_TOGETHER = 0.9


class Piece(NamedTuple):
    """Something rigid on the arm, in the frame of link number `frame`."""

    name: str
    frame: int
    mesh: Mesh
    tree: Tree


def sphere_gap(one: Array, other: Array) -> float:
    """Between two sets of spheres, each (n, 4)."""
    return float((cdist(one[:, :3], other[:, :3]) - one[:, 3:] - other[:, 3]).min())


def classify_pairs(chain: Chain, home: Array, pieces: Sequence[Piece]) -> dict[str, Array]:
    """The `checked` pairs of pieces, those that are `narrowed` instead, and the joints' `limits` after that.

    The last piece is the tool, which no SRDF knows.
    """
    limits = np.array([(joint.lower, joint.upper) for joint in chain.joints]).T
    checked, narrowed = [], []
    for (first, one), (second, other) in combinations(enumerate(pieces), 2):
        makers = second < len(pieces) - 1
        if other.frame - one.frame < 2 or (makers and (one.frame, other.frame) in chain.disabled_pairs):
            continue
        pair = _Pair(chain, home, one, other)
        if (box := pair.verdict(makers)) is True:
            checked.append((first, second))
        elif box is not False:
            narrowed.append((first, second))
            limits[:, pair.between] = np.clip(box, *limits[:, pair.between])
    pairs = {"checked": checked, "narrowed": narrowed}
    return {name: np.array(each, np.int32).reshape(-1, 2) for name, each in pairs.items()} | {"limits": limits}


class _Pair:
    def __init__(self, chain: Chain, home: Array, one: Piece, other: Piece) -> None:
        self.between = slice(one.frame, other.frame)
        self._joints, self._home = chain.joints[self.between], home[self.between]
        self._spheres = one.tree.leaves, other.tree.leaves
        self._bodies = Body.of_mesh("", one.mesh), Body.of_mesh("", other.mesh)
        self._limits = np.array([(joint.lower, joint.upper) for joint in self._joints]).T
        # One revolution shows all that a joint can do.
        low, high = self._limits
        span = np.where([joint.slides for joint in self._joints], high - low, np.minimum(high - low, 2 * np.pi))
        low = np.clip(self._home - span / 2, low, high - span)
        self._window = np.array([low, low + span])
        self._random = np.random.default_rng(0)

    def verdict(self, makers: bool) -> bool | Array:
        """Whether to check the pair, or else the range of the joints between them that keeps them apart."""
        few = self._random.uniform(self._window[0], self._window[1], (_FEW, len(self._joints)))
        alarms = np.array([self._spheres_meet(each) for each in few])
        false_alarms = (~self._touching(few[alarms])).sum() / _FEW
        if len(self._joints) > 2 and false_alarms < _IN_THE_WAY:
            return True
        samples = self._samples(self._window)
        touching = self._touching(samples)
        if not 0 < touching.mean() < _NESTED:
            return False
        if false_alarms < _STIFLING * (1 - touching.mean()):
            return True
        zero, inner = np.zeros(len(self._joints)), self._limits + np.ptp(self._limits, axis=0) * [[0.1], [-0.1]]
        at_rest = makers and alarms.mean() > _BUILT_TOGETHER and (inner[0] < 0).all() and (inner[1] > 0).all()
        if at_rest and self._touching(zero[None])[0]:
            return False  # the maker drew them so
        if self._touching(self._home[None])[0]:
            return True
        return self._box_without_contact(samples, touching)

    def _box_without_contact(self, samples: Array, touching: Array) -> Array:
        box = self._window.copy()
        while touching.any():
            box = _cut(box, self._home, samples, touching, np.ptp(self._window, axis=0) / (_GRID - 1))
            inside = ((samples >= box[0]) & (samples <= box[1])).all(axis=1)
            samples, touching = samples[inside], touching[inside]
            if not touching.any() and np.ptp(box, axis=0).any():  # fresh samples, up to the new faces
                touching = self._touching(samples := self._samples(box))
        return np.where((box == self._window).all(axis=0), self._limits, box)

    def _samples(self, box: Array) -> Array:
        if len(self._joints) == 2:
            return np.array(list(product(*np.linspace(box[0], box[1], _GRID).T)))
        # Contact is likeliest at the joints' ends, so a share of the samples lies on them.
        beyond = np.ptp(box, axis=0) * 0.1
        return np.clip(self._random.uniform(box[0] - beyond, box[1] + beyond, (_MANY, len(beyond))), *box)

    def _pose(self, positions: Array) -> Array:
        pose = np.eye(4)
        for joint, position in zip(self._joints, positions, strict=True):
            pose = pose.dot(joint.joint_in_parent).dot(joint.motion(position))
        return pose

    def _touching(self, samples: Array) -> Array:
        fixed, moving = self._bodies
        return np.array([fixed.meets(moving.move(self._pose(each))) for each in samples], bool)

    def _spheres_meet(self, positions: Array) -> bool:
        fixed, moving = self._spheres
        moving = np.column_stack([transform_points(self._pose(positions), moving[:, :3]), moving[:, 3]])
        fixed, moving = _near(fixed, moving), _near(moving, fixed)
        return bool(len(fixed) and len(moving)) and sphere_gap(fixed, moving) < MARGIN


def _near(spheres: Array, others: Array) -> Array:
    """Those that reach the box around the others."""
    low, high = (others[:, :3] - others[:, 3:]).min(axis=0), (others[:, :3] + others[:, 3:]).max(axis=0)
    outside = np.maximum(low - spheres[:, :3], spheres[:, :3] - high).max(axis=1)
    return spheres[outside < spheres[:, 3] + MARGIN]


def _cut(box: Array, home: Array, samples: Array, touching: Array, steps: Array) -> Array:
    """Move the one face that shuts out the most contact for the least free room. Home stays inside."""
    best, found = -1.0, box
    for joint, (side, sign) in product(range(len(home)), enumerate((-1, 1))):
        outward = sign * (samples[:, joint] - home[joint])
        contacts = outward[touching & (outward > 0)]
        for nearest in np.unique(np.quantile(contacts, np.linspace(0, 1, _GRID))) if len(contacts) else ():
            face = max(nearest - steps[joint], 0.0)
            shut_out = outward > face
            score = (shut_out & touching).sum() / ((shut_out & ~touching).sum() + 0.01 * len(samples))
            if score > best:
                best, found = score, box.copy()
                found[side, joint] = home[joint] + sign * face
    return found
