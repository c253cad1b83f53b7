"""The grasp planner, as a service."""

from itertools import product

import numpy as np

from cell.errors import TaskFailure
from cell.geometry.solid import solid_of
from cell.model import Belief, CellConfig, Place, Pose, Scene, invert, make_pose
from cell.model.pose import rotation_about, transform_points
from cell_grasping import picking, putting
from cell_grasping.interface import Destination, GraspPlanner, PickPlan, PutPlan
from cell_motion.motions import TOUCHING, arm_models
from cell_motion.solids import Body

_GAP = 0.03
_SPOTS = 12


class Planner(GraspPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        arm_models(config)

    def plan_pick(self, scene: Scene, part: str, arms: list[str], destination: Destination | None) -> PickPlan:
        return picking.plan_pick(self._config, scene, part, arms, destination)

    def plan_put(self, scene: Scene, arm: str, destination: Destination) -> PutPlan:
        rejections = putting.Rejections()
        if plan := putting.plan_put(self._config, scene, arm, destination, rejections):
            return plan
        if set(rejections) == {"out of reach"}:
            raise TaskFailure(f"unreachable: arm '{arm}' cannot bring the part {destination.description}")
        raise rejections.failure(f"a regrasp is needed: this grasp does not serve {destination.description}")

    def resting_place(self, scene: Scene, part: str, area: str | None, part_in_world: Pose | None) -> Destination:
        belief = scene.parts[part]
        others = [each for each in scene.parts.values() if each is not belief and not each.holder]
        if area is not None:
            poses, description = _free_spots(belief, self._config.places[area], others), f"on '{area}'"
        else:
            assert part_in_world is not None
            poses, description = [part_in_world], "at that pose"
        around = [Body.of_shape(name, shape) for name, shape in self._config.fixed_shapes().items()]
        around += [Body.of_mesh(each.part.name, each.part.mesh, each.part_in_world) for each in others]
        body = Body.of_mesh(part, belief.part.mesh, poses[0])
        if not (touching := [other.name for other in around if body.meets(other, TOUCHING)]):
            raise TaskFailure(f"'{part}' would rest on nothing {description}, and fall")
        body.move(make_pose((0, 0, TOUCHING)))
        if sunk := [other.name for other in around if body.meets(other)]:
            raise TaskFailure(f"'{part}' would be inside '{sunk[0]}' {description}")
        return Destination(poses, np.array([0, 0, -1.0]), 0.0, touching, description)


def _free_spots(belief: Belief, area: Place, others: list[Belief]) -> list[Pose]:
    """On the stable face that is now most nearly down, nearest spot first."""
    solid, world_in_area = solid_of(belief.part.mesh), invert(area.place_in_world)
    now = world_in_area @ belief.part_in_world
    faces = [each.part_in_table @ turn for each in solid.placements for turn in solid.symmetry.poses(turns=120)]
    face = max(faces, key=lambda pose: float(pose[2, :3] @ now[2, :3]))
    turn = (now @ invert(face))[:2, :2]
    yaw = np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
    radius = float(np.linalg.norm(transform_points(face, solid.corners)[:, :2], axis=1).max())
    taken = [
        transform_points(world_in_area @ each.part_in_world, solid_of(each.part.mesh).corners)[:, :2] for each in others
    ]
    here = transform_points(now, solid.center_of_mass)[:2]
    reach = np.maximum(area.size / 2 - radius, 0)
    grid = [
        np.clip(here, -reach, reach),
        *(np.array(xy) * reach for xy in product(np.linspace(-1, 1, 7), repeat=2)),
    ]
    free = [
        xy
        for xy in grid
        if all(np.linalg.norm(np.clip(xy, box.min(axis=0), box.max(axis=0)) - xy) > radius + _GAP for box in taken)
    ]
    if not free:
        raise TaskFailure(f"no room for '{belief.part.name}' on '{area.name}'")
    free.sort(key=lambda xy: float(np.linalg.norm(xy - here)))
    turns = [rotation_about((0, 0, 1), yaw + quarter * np.pi / 2) for quarter in range(4)]
    return [area.place_in_world @ make_pose((*xy, 0), turn) @ face for turn in turns for xy in free[:_SPOTS]]
