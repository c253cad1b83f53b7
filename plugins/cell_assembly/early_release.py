"""Letting go of a part short of its seat, where the tool has no room there, and pushing it home."""

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import OVERSHOOT, Destination, MotionSettings
from cell.model import HAND, Belief, CellConfig, Mesh, Scene, Step, invert, make_pose, shifted
from cell_assembly.fingertip_pushes import axial_pushes, touch_only_by_tips
from cell_assembly.interface import ENTERED, Hold, InsertionAxis, short_of
from cell_grasping import Rejections, approaches, plan_put, sent_home

_STEP, _MOST = 3e-3, 0.03
_SLIDES, _MOST_FALL = np.cos(np.radians(30)), 0.013
_MOST_PUSHES = 12


def early_gaps(way: InsertionAxis) -> list[float]:
    """How far short of its seat the opening guides the part well enough to be let go, least first."""
    most = min(way.catch - ENTERED - OVERSHOOT / 2, _MOST)
    return [*np.arange(_STEP, most, _STEP).tolist(), most] if most > OVERSHOOT else []


def plan_release(config: CellConfig, scene: Scene, step: Step, way: InsertionAxis, seat: Destination) -> float:
    """The least gap at which the present grasp has room: 0 if it has at the seat."""
    arm, rejections = scene.parts[step.part.name].holder, Rejections()
    assert arm
    for gap in (0.0, *early_gaps(way)):
        if found := plan_put(config, scene, arm, short_of(seat, gap), rejections):
            if gap:  # it raises if the part would stay where it is let go
                plan_push(config, sent_home(config, found[1], arm), step, way, seat, [arm])
            return gap
    raise rejections.cannot_bring(f"'{arm}'", "the part", seat, f"this grasp does not serve {seat.description}")


def plan_push(
    config: CellConfig, scene: Scene, step: Step, way: InsertionAxis, seat: Destination, arms: list[str]
) -> Hold | None:
    """For a part that has been let go. The grasp is where the guarded move begins, above the part as it was left.

    None if the fingertips have no room, and the part slides to its seat by its own weight.
    """
    part, seated, rejections = step.part, seat.poses[0], Rejections()
    direction = way.tip_in_part[:3, 2]
    gap = float((seated - scene.parts[part.name].part_in_world)[:3, 3] @ seat.direction)
    scene = replace(scene, parts=scene.parts | {part.name: Belief(part, shifted(seated, -gap * seat.direction))})
    others = [scene.parts[name] for name in seat.touching if name in scene.parts]
    product = Mesh.joined([part.mesh, *(each.part.mesh.moved(invert(seated) @ each.part_in_world) for each in others)])
    hover = MotionSettings.of(config, part, step).approach_gap
    for arm in (each for each in arms if config.arms[each].tool.jaws):
        pushes = axial_pushes(part.mesh, tool := config.arms[arm].tool, direction, way.tip_in_part[:3, 3])
        pushes = pushes[touch_only_by_tips(product, tool, pushes, direction)][:_MOST_PUSHES]
        for index in range(len(pushes)):
            grasp = pushes.moved(make_pose(-hover * direction)).one(index)
            for approach in approaches(config, scene, arm, part.name, grasp, rejections):
                with rejections.noting():
                    end = shifted(seated @ approach.grasp.tcp_in_part, (hover + OVERSHOOT) * seat.direction)
                    approach.motions.line(approach.gripping, end, [HAND, part.name, *(e.part.name for e in others)])
                    rejections.transit(approach.motions, approach.before)
                    return Hold(arm, approach.grasp, approach.before, presses=True)
    if way.stopped and -seat.direction[2] > _SLIDES and gap < _MOST_FALL:
        return None
    raise TaskFailure(f"the tool has no room to seat '{part.name}' {seat.description}, nor to push it home")
