"""Where a base must lie on its area for the arms to bring in the parts that go in from the side."""

from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import Destination
from cell.model import (
    Belief,
    CellConfig,
    Part,
    Place,
    Pose,
    Scene,
    held_at_home,
    home_scene,
    rotation_about,
    transform_points,
    turn_about,
)
from cell_grasping import (
    PlacingSettings,
    Rejections,
    Surroundings,
    find_grasps,
    free_spots,
    plan_put,
    room_to_put,
)

_MOST_GRASPS = 24


def has_way_in(config: CellConfig, base: Belief, part: Part, seat: Destination) -> bool:
    """Whether some arm can bring the part to its seat, in a cell that holds nothing but the base."""
    for name, arm in config.arms.items():
        for tool_name in arm.tools:
            using = config.using({name: tool_name})
            tool = using.arms[name].tool
            scene, grasps = replace(home_scene(using), parts={base.part.name: base}), find_grasps(part, tool)
            around = Surroundings(using, scene, part.name)
            roomy = np.flatnonzero(room_to_put(around, tool, grasps, seat.poses[0], seat.direction))
            for grasp in map(grasps.one, roomy[:: len(roomy) // _MOST_GRASPS + 1]):
                if plan_put(using, held_at_home(using, scene, name, part, grasp), name, seat, Rejections()):
                    return True
    return False


def other_poses(config: CellConfig, scene: Scene, base: Belief, area: Place) -> list[Pose]:
    """The nearest free spot, for each quarter turn of the base as it lies."""
    others, spacing = Surroundings(config, scene, base.part.name).parts, PlacingSettings.of(config, base.part).spacing
    center, poses = transform_points(base.part_in_world, solid_of(base.part.mesh).center_of_mass), []
    for quarters in (0, 2, 1, 3):
        turned = turn_about(center, rotation_about((0, 0, 1), quarters * np.pi / 2)) @ base.part_in_world
        with suppress(TaskFailure):
            poses += free_spots(replace(base, part_in_world=turned), area, others, spacing)[:1]
    return poses
