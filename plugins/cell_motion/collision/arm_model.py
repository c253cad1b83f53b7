"""One arm as the planner sees it: its meshes, its spheres, and which of its pieces can meet."""

from itertools import product

import numpy as np
from msgspec.structs import replace

from cell.files import cached_arrays
from cell.geometry import Body, Recent, shape_mesh
from cell.model import Arm, Array, Chain, Link, Mesh, Part, Pose, Shape, Source, transform_points
from cell_motion.collision.kernel import Robot
from cell_motion.collision.self_collision import Piece, classify_pairs
from cell_motion.collision.spheres import fit_spheres
from cell_motion.collision.trees import Tree, packed, stacked, tree_of
from cell_motion.ik.kinematics import Kinematics

LINK_BULGE = 8e-3
PART_BULGE = 6e-3


def robot_of(chain: Chain, base_in_world: Pose, pieces: list[tuple[int, Tree]], pairs: Array) -> Robot:
    """Each piece is its link's number, and its spheres in that frame. The tool, which hits most, comes first."""
    frames = np.array([joint.joint_in_parent for joint in chain.joints])
    frames[0] = base_in_world @ frames[0]
    # The fixed link has no joint to carry it into the world, so it is put there now.
    trees, roots = stacked([tree if frame else tree.moved(base_in_world) for frame, tree in pieces])
    reaches, joints = [reach_of(chain, *piece) for piece in pieces], np.arange(len(frames))
    watched = [(-1, far) for far in reversed(range(len(pieces))) if pieces[far][0]] + [tuple(each) for each in pairs]
    return Robot(
        frames[:, :3].reshape(-1, 12).astype(np.float32),
        np.array([joint.slides for joint in chain.joints]),
        np.array([(pieces[b][0], roots[b], *((pieces[a][0], roots[a]) if a >= 0 else (0, -1))) for a, b in watched]),
        np.array([reaches[b] * (joints >= (pieces[a][0] if a >= 0 else 0)) for a, b in watched]),
        *packed(trees),
    )


def only_watching(robot: Robot, kept: Array) -> Robot:
    return robot._replace(watches=robot.watches[kept], reach=robot.reach[kept])


def reach_of(chain: Chain, frame: int, tree: Tree) -> Array:
    """For each joint, a bound on how far a radian or a metre of it moves the centre of any of these spheres."""
    reach, centers, beyond = np.zeros(len(chain.joints)), tree.leaves[:, :3], 0.0
    for index in reversed(range(frame)):
        joint = chain.joints[index]
        reach[index] = 1.0 if joint.slides else np.hypot(*centers[:, :2].T).max() + beyond
        # Whatever this joint does, they stay within `beyond` of a stretch of its axis.
        heights = np.array([centers[:, 2].min(), centers[:, 2].max()]) + joint.slides * np.array(
            [joint.lower, joint.upper]
        )
        beyond += np.hypot(*centers[:, :2].T).max()
        centers = transform_points(joint.joint_in_parent, heights[:, None] * (0, 0, 1))
    return reach


def _with_idle_tools(arm: Arm) -> Link:
    last, idle = arm.chain.links[-1], arm.idle_shapes()
    source = replace(arm.source or Source("", "", 0), name="idle tool")
    return replace(last, shapes=last.shapes + idle, sources=last.sources + [source] * len(idle))


def _filling(box: Shape) -> Array:
    counts = np.ceil(box.size / (1.5 * LINK_BULGE) - 1e-9).astype(int)
    centers = ((np.array(list(product(*map(range, counts)))) + 0.5) / counts - 0.5) * box.size
    radii = np.full(len(centers), np.linalg.norm(box.size / counts) / 2 + 1e-4)
    return np.column_stack([transform_points(box.pose, centers), radii])


class ArmModel:
    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self.tcp_in_last = arm.chain.flange_in_last @ arm.gripper.tcp_in_flange
        self.last = len(arm.chain.joints)
        self.links = [*arm.chain.links[:-1], _with_idle_tools(arm)]
        meshes = [
            (link.name, frame, Mesh.joined([shape_mesh(shape) for shape in link.shapes]))
            for frame, link in enumerate(self.links)
            if link.shapes
        ]
        self.pieces = [Piece(*entry, fit_spheres(entry[2], LINK_BULGE)) for entry in meshes] + [self._tool()]
        joints = arm.chain.joints
        key = [
            np.array([joint.joint_in_parent for joint in joints]).tobytes(),
            [(joint.lower, joint.upper, joint.slides) for joint in joints],
            arm.home.tobytes(),
            arm.chain.disabled_pairs,
            [(piece.frame, piece.mesh.digest) for piece in self.pieces],
        ]
        found = cached_arrays("pairs-3", key, lambda: classify_pairs(arm.chain, arm.home, self.pieces))
        self.pairs, self.narrowed_pairs, limits = found["checked"], found["narrowed"], found["limits"]
        self.kinematics = Kinematics(arm, limits)
        # By joint, the range that keeps the `narrowed_pairs` apart.
        self.narrowed = {
            index: (low, high)
            for index, (joint, (low, high)) in enumerate(zip(joints, limits.T, strict=True))
            if (low, high) != (joint.lower, joint.upper)
        }
        self._robots: Recent[Robot] = Recent(16)

    def _tool(self) -> Piece:
        """One block, filled with spheres, takes in the fingers at every width: no path depends on the opening."""
        tool = self.arm.tool
        body = Mesh.joined([shape_mesh(shape) for shape in tool.mechanism.body])
        blocks = [*tool.finger_space, *tool.mechanism.lips()]
        spheres = tree_of(np.vstack([fit_spheres(body, LINK_BULGE).leaves, *map(_filling, blocks)]))
        mesh = Mesh.joined([body, *map(shape_mesh, blocks)])
        return Piece(self.arm.in_use, self.last, mesh.moved(self.tcp_in_last), spheres.moved(self.tcp_in_last))

    def link_poses(self, joints: Array) -> Array:
        return self.arm.base_in_world @ np.array(self.arm.chain.link_poses(joints))

    def source_near(self, piece: Piece, poses: Array, other: Body, clearance: float) -> Source | None:
        """Which of the URDF's links in a piece comes within `clearance` of `other`. None for the tool."""
        link = self.links[piece.frame]
        if piece is self.pieces[-1] or not link.sources:
            return None
        if len({source.name for source in link.sources}) > 1:
            for shape, source in zip(link.shapes, link.sources, strict=True):
                if Body.of_shape("", shape).move(poses[piece.frame]).meets(other, clearance):
                    return source
        return link.sources[0]

    def why_narrowed(self, index: int) -> str:
        joint, (low, high) = self.arm.chain.joints[index], self.narrowed[index]
        pairs = ([self.pieces[each] for each in pair] for pair in self.narrowed_pairs)
        one, other = next(pair for pair in pairs if pair[0].frame <= index < pair[1].frame)
        scale, unit = (1000, "mm") if joint.slides else (180 / np.pi, "degrees")
        return (
            f"joint '{joint.name}' is kept from {low * scale:.0f} to {high * scale:.0f} {unit}, "
            f"where '{one.name}' and '{other.name}' cannot touch"
        )

    def held_piece(self, part: Part, part_in_tcp: Pose) -> Piece:
        tree = fit_spheres(part.mesh, PART_BULGE).moved(self.tcp_in_last @ part_in_tcp)
        return Piece(part.name, self.last, part.mesh, tree)

    def robot(self, held: Piece | None = None, resting: int = 0) -> Robot:
        """The links up to number `resting` do not move, so they can hit nothing."""

        def build() -> Robot:
            pieces = [(piece.frame, piece.tree) for piece in (*self.pieces, *filter(None, [held]))]
            links = [(n, len(self.pieces)) for n, piece in enumerate(self.pieces) if held and piece.frame < self.last]
            robot = robot_of(self.arm.chain, self.arm.base_in_world, pieces, np.array(self.pairs.tolist() + links))
            return only_watching(robot, robot.watches[:, 0] > resting)

        return self._robots.get((resting, held and held.tree.spheres.tobytes()), build)
