"""What another gripper would have to be like to take a part that the cell's own cannot."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from cell.geometry import mass_of, solid_of
from cell.interfaces import LEAST_GAP, Destination
from cell.model import Array, CellConfig, EndEffector, Grasps, Part, Scene
from cell_grasping import Surroundings, find_grasps, low_grasps, room_to_pick, room_to_put
from cell_parallel import ParallelGripper

_FORCES = (2, 4, 8)  # times the gripper's own
_FINGERS = (1.5, 2, 3)


def remedy(config: CellConfig, scene: Scene, part: Part, destination: Destination | None) -> str:
    """One change to the widest gripper that gives a grasp both where the part lies and at its goal; or nothing."""
    grippers = [each.tool.jaws for arm in config.arms.values() for each in arm.tools.values() if each.tool.jaws]
    if not grippers:
        return ""
    own, around = max(grippers, key=lambda each: each.stroke), Surroundings(config, scene, part.name)
    lying, turns = scene.parts[part.name].part_in_world, solid_of(part.mesh).symmetry.poses()

    def least_width(tool: EndEffector) -> float:
        def narrowest(grasps: Grasps, has_room: Callable[[Grasps], Array]) -> float:
            return min(float(grasps.widths[has_room(grasps.moved(turn))].min(initial=np.inf)) for turn in turns)

        usual = find_grasps(part, tool)
        here = narrowest(usual + low_grasps(part, tool, lying), lambda e: room_to_pick(around, tool, e, lying, True))
        if destination is None:
            return here
        goal, way = destination.poses[0], destination.direction
        return max(here, narrowest(usual, lambda each: room_to_put(around, tool, each, goal, way)))

    def serves(**changes: float) -> bool:
        return bool(np.isfinite(least_width(ParallelGripper.of(replace(own, **changes)))))

    if serves():
        return ""
    wide = replace(own, stroke=max(2 * solid_of(part.mesh).radius + 4 * LEAST_GAP, own.stroke))
    if np.isfinite(width := least_width(ParallelGripper.of(wide))):
        return f"a stroke of {np.floor((width + 2 * LEAST_GAP) * 1000 + 1.01):.0f} mm"
    if force := next((own.force * each for each in _FORCES if serves(force=own.force * each)), None):
        return f"a grip of {force:.0f} N, for its {mass_of(part):.2g} kg"
    if length := next((own.finger_length * e for e in _FINGERS if serves(finger_length=own.finger_length * e)), None):
        return f"fingers of {length * 1000:.0f} mm"
    return ""
