"""Whether the pose ambiguity of a step's two parts matters to the product."""

import numpy as np
from scipy.spatial.transform import Rotation

from cell.geometry import Fit, Solid, solid_of
from cell.model import Array, Part, Pose, Scene, Step, invert, shifted, transform_points, turn_about

_SLIGHT = np.radians(10)
_CONFINED = np.radians(30)  # walls that forbid this much also guide a smaller rotation into place
_JAMS = 0.4e-3
_OFF_THE_SEAT = 2e-3  # a part that ends less high than this can pass for seated
_MOST_CLEARANCE = 5e-3


def orientation_ambiguity(scene: Scene, step: Step) -> str:
    """How the part might seat well in its base and still have a wrong orientation, if it might."""
    solid, base, seat = solid_of(step.part.mesh), solid_of(step.base.mesh).symmetry, step.part_in_base
    for part in (step.part, step.base):
        for turn, angle in _rivals(scene, part):
            if part is step.part:
                ends = [seat @ turn]
            else:
                ends = [invert(each) @ seat for each in (base.nearest(turn, np.eye(4)), *(turn @ base.poses()))]
            end = min((solid.symmetry.nearest(each, seat) for each in ends), key=lambda e: _furthest(solid, e, seat))
            if _furthest(solid, end, seat) > min(step.play, _MOST_CLEARANCE) and not _walls_forbid(step, solid, end):
                return f"the orientation of '{part.name}' is ambiguous by {np.degrees(angle):.0f} degrees"
    return ""


def _rivals(scene: Scene, part: Part) -> list[tuple[Array, float]]:
    """Largest first."""
    symmetry, ambiguity = solid_of(part.mesh).symmetry, scene.doubts.get(part.name)
    turns = [(turn, symmetry.difference(turn, np.eye(4))[1]) for turn in (ambiguity.turns if ambiguity else ())]
    return sorted((each for each in turns if each[1] > _SLIGHT), key=lambda each: -each[1])


def _furthest(solid: Solid, pose: Pose, wanted: Pose) -> float:
    return float(np.linalg.norm(transform_points(pose - wanted, solid.corners), axis=1).max())


def _walls_forbid(step: Step, solid: Solid, part_in_base: Pose) -> bool:
    """Then the part is either aligned during insertion, or it jams, which the wrench sensor detects."""
    turn = Rotation.from_matrix(part_in_base[:3, :3] @ step.part_in_base[:3, :3].T).as_rotvec()
    further = Rotation.from_rotvec(turn * max(_CONFINED / max(float(np.linalg.norm(turn)), 1e-3) - 1, 0)).as_matrix()
    pose = turn_about(transform_points(part_in_base, solid.center_of_mass), further) @ part_in_base
    part, base = step.fitting_mesh(step.part), step.fitting_mesh(step.base)
    return Fit(part, base, shifted(pose, -_OFF_THE_SEAT * step.direction)).overlap() > _JAMS
