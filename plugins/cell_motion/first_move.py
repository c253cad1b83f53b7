"""What would stop an arm's first move, for `cell check`."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from cell import Problem, TaskFailure
from cell.geometry import Body
from cell.interfaces import TOOL_CLEARANCE
from cell.model import Array, CellConfig, Shape, Source, home_scene
from cell_motion.collision.arm_model import ArmModel
from cell_motion.collision.checker import LINK_CLEARANCE
from cell_motion.collision.self_collision import MARGIN, Piece, sphere_gap
from cell_motion.motions import Motions


def check_first_move(config: CellConfig) -> list[Problem]:
    """Each arm must be able to leave home. The planner's kernels are only loaded for a close call."""
    models = {name: ArmModel(arm) for name, arm in config.arms.items()}
    problems: list[Problem] = []
    for name in models:
        close = list(close_calls(config, models, name, config.arms[name].home))
        if close and not _can_leave(config, name):
            problems += [problem for problem, hits in close if hits] or [problem for problem, _ in close]
    return list(dict.fromkeys(problems))


def _can_leave(config: CellConfig, name: str) -> bool:
    scene = home_scene(config)
    try:
        Motions(config, scene, name).require_way_out(config.arms[name].home)
    except TaskFailure:
        return False
    return True


def close_calls(
    config: CellConfig, models: dict[str, ArmModel], name: str, joints: Array
) -> Iterator[tuple[Problem, bool]]:
    """Each object that a piece's spheres come too close to, with the other arms at home, and whether its mesh hits."""
    model = models[name]
    poses = model.link_poses(joints)
    own = [_Placed(model, piece, poses) for piece in model.pieces]
    moving = [each for each in own if each.piece.frame > model.arm.torso]
    for placed, (label, shape) in product(moving, config.fixed_shapes().items()):
        if _box_gap(placed.spheres, shape) < MARGIN:
            yield placed.against(Body.of_shape(label, shape), f"'{config.whole_of(label)}'")
    for first, second in model.pairs:
        if (near := own[second]) in moving and sphere_gap(near.spheres, own[first].spheres) < MARGIN:
            yield near.against(own[first].body, own[first].label(near.body), own[first].piece.frame)
    for other in (each for each in models.values() if each is not model):
        shared, theirs = model.arm.torso if other.arm.name in model.arm.mates else -1, other.link_poses(other.arm.home)
        apart = [_Placed(other, piece, theirs) for piece in other.pieces if piece.frame > shared]
        for placed, far in product(moving, apart):
            if sphere_gap(placed.spheres, far.spheres) < MARGIN:
                yield placed.against(far.body, f"{far.label(placed.body)} of arm '{other.arm.name}'")


class _Placed:
    def __init__(self, model: ArmModel, piece: Piece, poses: Array) -> None:
        self.model, self.piece, self.poses = model, piece, poses
        pose, leaves = poses[piece.frame], piece.tree.leaves
        self.spheres = np.column_stack([leaves[:, :3] @ pose[:3, :3].T + pose[:3, 3], leaves[:, 3]])

    @property
    def body(self) -> Body:
        return Body.of_mesh("", self.piece.mesh, self.poses[self.piece.frame])

    def source(self, other: Body) -> Source | None:
        return self.model.source_near(self.piece, self.poses, other, 5 * MARGIN)

    def label(self, other: Body) -> str:
        return f"the link '{source.name}'" if (source := self.source(other)) else "the gripper"

    def against(self, other: Body, what: str, from_frame: int = 0) -> tuple[Problem, bool]:
        arm, source = self.model.arm, self.source(other)
        hits = self.body.meets(other, LINK_CLEARANCE if source else TOOL_CLEARANCE)
        joints = [joint.name for joint in arm.chain.joints[from_frame : self.piece.frame]]
        message = (
            f"arm '{arm.name}' cannot leave home: {self.label(other)} is {'in' if hits else 'too close to'} {what}. "
            f"Change {', '.join(repr(joint) for joint in joints)} in its `home:`, or move what is in the way"
        )
        if source and source.name != self.piece.name:
            message += f"; if that link is only a coarse shell or is not fitted, add `omit: [{source.name}]`"
        elif source and from_frame:
            message += "; if the two are built to touch, name an `srdf:` that says so"
        where = source or arm.source or Source("", "", 0)
        return Problem(where.file, where.line, message), hits


def _box_gap(spheres: Array, box: Shape) -> float:
    inside = (spheres[:, :3] - box.pose[:3, 3]) @ box.pose[:3, :3]
    return float((np.linalg.norm(np.maximum(np.abs(inside) - box.size / 2, 0), axis=1) - spheres[:, 3]).min())
