"""Whether what the camera left open about a step's two parts matters to the product."""

import numpy as np

from cell.geometry.solid import Solid, solid_of
from cell.model import Array, Part, Pose, Scene, Step, invert
from cell.model.pose import transform_points

_GUIDED = np.radians(10)  # a smaller turn is set right by the opening, or jams in it
_MOST_PLAY = 5e-3


def unsureness(scene: Scene, step: Step) -> str:
    """How the part might seat well and still be wrongly turned in its base, if it might."""
    solid, base, seat = solid_of(step.part.mesh), solid_of(step.base.mesh).symmetry, step.part_in_base
    for part in (step.part, step.base):
        for turn, angle in _rivals(scene, part):
            equals = [base.nearest(turn, np.eye(4)), *(turn @ each for each in base.poses())]
            ends = [seat @ turn] if part is step.part else [invert(each) @ seat for each in equals]
            if min(_furthest_off(solid, end, seat) for end in ends) > min(step.play, _MOST_PLAY):
                return f"'{part.name}' may be turned {np.degrees(angle):.0f} degrees"
    return ""


def _rivals(scene: Scene, part: Part) -> list[tuple[Array, float]]:
    """Largest first."""
    symmetry, doubt = solid_of(part.mesh).symmetry, scene.doubts.get(part.name)
    turns = [(turn, symmetry.difference(turn, np.eye(4))[1]) for turn in (doubt.turns if doubt else ())]
    return sorted((each for each in turns if each[1] > _GUIDED), key=lambda each: -each[1])


def _furthest_off(solid: Solid, pose: Pose, wanted: Pose) -> float:
    moved = transform_points(solid.symmetry.nearest(pose, wanted) - wanted, solid.corners)
    return float(np.linalg.norm(moved, axis=1).max())
