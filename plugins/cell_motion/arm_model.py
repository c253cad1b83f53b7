"""One arm as the planner sees it: its meshes, its spheres, and which of its pieces can meet."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from cell.files.storage import cached_arrays
from cell.geometry.shapes import shape_mesh
from cell.model import Arm, Array, Mesh, Part, Pose, make_pose
from cell.model.pose import transform_points
from cell.model.robot import Shape
from cell_motion.kernel import Robot
from cell_motion.kinematics import Kinematics
from cell_motion.solids import Body
from cell_motion.spheres import bounding_sphere, fit_spheres

LINK_BULGE = 8e-3
PART_BULGE = 6e-3
_GRID = 48
_NESTED = 0.75


@dataclass(frozen=True)
class Piece:
    """Something rigid on the arm, in the frame of link number `frame`."""

    name: str
    frame: int
    mesh: Mesh
    spheres: Array


def moved_spheres(pose: Pose, spheres: Array) -> Array:
    return np.column_stack([transform_points(pose, spheres[:, :3]), spheres[:, 3]])


class ArmModel:
    def __init__(self, arm: Arm) -> None:
        self.arm, self.kinematics = arm, Kinematics(arm)
        self.tcp_in_last = arm.chain.flange_in_last @ arm.gripper.tcp_in_flange
        self.last = len(arm.chain.joints)
        meshes = [
            (link.name, frame, Mesh.joined([shape_mesh(shape) for shape in link.shapes]))
            for frame, link in enumerate(arm.chain.links)
            if link.shapes
        ]
        self.pieces = [Piece(*entry, fit_spheres(entry[2], LINK_BULGE)) for entry in meshes] + [self._hand()]
        key = [
            self.kinematics.frames[1:].tobytes(),
            self.kinematics.limits.tobytes(),
            *(p.mesh.digest for p in self.pieces),
        ]
        self.pairs = cached_arrays("pairs-2", key, lambda: {"pairs": self._pairs_that_can_meet()})["pairs"]

    def _hand(self) -> Piece:
        """One block, filled with spheres, takes in the fingers at every width: no path depends on the opening."""
        gripper = self.arm.gripper
        finger = gripper.fingers(gripper.stroke)[0]
        span = np.array([gripper.stroke + 2 * finger.size[0], *finger.size[1:]])
        block = Shape("box", span, make_pose((0, 0, finger.pose[2, 3])))
        counts = np.ceil(span / (1.5 * LINK_BULGE)).astype(int)
        centers = ((np.array(list(product(*map(range, counts)))) + 0.5) / counts - 0.5) * span + block.pose[:3, 3]
        filling = np.column_stack([centers, np.full(len(centers), np.linalg.norm(span / counts) / 2 + 1e-4)])
        body = shape_mesh(gripper.body())
        spheres = moved_spheres(self.tcp_in_last, np.vstack([fit_spheres(body, LINK_BULGE), filling]))
        return Piece("hand", self.last, Mesh.joined([body, shape_mesh(block)]).moved(self.tcp_in_last), spheres)

    def link_poses(self, joints: Array) -> Array:
        return self.arm.base_in_world @ np.array(self.arm.chain.link_poses(joints))

    def held_piece(self, part: Part, part_in_tcp: Pose) -> Piece:
        spheres = moved_spheres(self.tcp_in_last @ part_in_tcp, fit_spheres(part.mesh, PART_BULGE))
        return Piece(part.name, self.last, part.mesh, spheres)

    def robot(self, held: Piece | None = None, resting: int = 0, *, links_only: bool = False) -> Robot:
        """The links up to number `resting` do not move, so they can hit nothing."""
        pieces = [*self.pieces, *([held] if held else [])]
        pairs = self.pairs.tolist()
        if held:
            pairs += [(index, len(self.pieces)) for index, piece in enumerate(self.pieces) if piece.frame < self.last]
        ends = np.cumsum([len(piece.spheres) for piece in pieces])
        watched = len(self.pieces) - 1 if links_only else len(pieces)
        groups = [
            (piece.frame, end - len(piece.spheres), end, piece.frame > resting and index < watched)
            for index, (piece, end) in enumerate(zip(pieces, ends, strict=True))
        ]
        frames = self.kinematics.frames[1:-1].copy()
        frames[0] = self.arm.base_in_world @ frames[0]
        # The fixed link has no joint to carry it into the world, so it is put there now.
        spheres = [moved_spheres(self.arm.base_in_world, p.spheres) if p.frame == 0 else p.spheres for p in pieces]
        return Robot(
            frames[:, :3].reshape(-1, 12).astype(np.float32),
            self.kinematics.slides,
            self.reach(pieces),
            np.array(groups, np.int32),
            np.array([bounding_sphere(each) for each in spheres], np.float32),
            np.vstack(spheres).astype(np.float32),
            np.array(pairs, np.int32).reshape(-1, 2),
        )

    def reach(self, pieces: list[Piece]) -> Array:
        """For each joint, a bound on how far a radian or a metre of it moves any sphere."""
        reach, beyond = np.ones(self.last), 0.0
        for index in reversed(range(self.last)):
            joint = self.arm.chain.joints[index]
            own = [np.linalg.norm(p.spheres[:, :3], axis=1).max() for p in pieces if p.frame == index + 1]
            beyond = max([beyond, *own])
            if joint.slides:
                beyond += max(abs(joint.lower), abs(joint.upper))
            else:
                reach[index] = beyond
            beyond += float(np.linalg.norm(joint.joint_in_parent[:3, 3]))
        return reach

    def _pairs_that_can_meet(self) -> Array:
        """Neighbours are built to move on each other. Pieces two joints apart are often so close that
        their spheres always overlap; a grid over both joints shows whether their meshes can ever touch.
        If they touch in most of it, one is built to turn inside the other.
        """
        limits, pairs = np.array([(joint.lower, joint.upper) for joint in self.arm.chain.joints]).T, []
        for (first, one), (second, other) in combinations(enumerate(self.pieces), 2):
            if other.frame - one.frame == 2:
                fixed, moving = Body.of_mesh("", one.mesh), Body.of_mesh("", other.mesh)
                sides = []
                for index in (one.frame, one.frame + 1):
                    joint, (low, high) = self.arm.chain.joints[index], limits[:, index]
                    values = np.linspace(low, high if joint.slides else min(high, low + 2 * np.pi), _GRID)
                    sides.append([joint.joint_in_parent @ joint.motion(value) for value in values])
                if not 0 < np.mean([fixed.meets(moving.move(a @ b)) for a, b in product(*sides)]) < _NESTED:
                    continue
            if other.frame - one.frame >= 2:
                pairs.append((first, second))
        return np.array(pairs, np.int32).reshape(-1, 2)
