"""The detector, as a service: a known part's pose on the table, from one depth image."""

import numpy as np
from scipy import ndimage

from cell.errors import TaskFailure
from cell.geometry.render import render
from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import Solid, solid_of
from cell.geometry.surface import Surface
from cell.interfaces import Detector
from cell.model import CellConfig, Detection, Frame, Mesh, Part, Place, Pose, Scene, invert
from cell.model.pose import angle_between, transform_points
from cell_vision.matching import Match, Matcher
from cell_vision.view import View, level_view, segments

LEAST_SCORE = 0.9
_MOST_BIAS = 1e-3
_DECISIVE = 50.0  # a lead in gain that noise does not give
_SAME_SURFACE = 2e-3
_MOST_DIFFERENT = 0.1  # the share of the surface in which two poses may differ and count as one


class DepthDetector(Detector):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        self._fixed = [Surface(shape_mesh(shape)) for shape in config.fixed_shapes().values()]
        self._links = {
            name: {
                index: Surface(Mesh.joined([shape_mesh(shape) for shape in link.shapes]))
                for index, link in enumerate(arm.chain.links)
                if link.shapes
            }
            for name, arm in config.arms.items()
        }

    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part, area: str) -> Detection:
        place, solid = self._config.places[area], solid_of(part.mesh)
        view = self._view(scene, camera, frame, place, leave=[part.name])
        found = [matches for mask in segments(view, place) if (matches := Matcher(view, solid, mask).matches())]
        good = [matches for matches in found if _is_convincing(matches[0])]
        if not good:
            best = max((matches[0].score for matches in found), default=None)
            seen = (
                "nothing of its shape lies there"
                if best is None or best >= LEAST_SCORE
                else f"the best fit agrees in {best:.0%} of its pixels"
            )
            raise TaskFailure(f"'{part.name}' was not found on '{area}': {seen}")
        if before := scene.parts.get(part.name):  # among copies, stay with the same one
            where = transform_points(invert(place.place_in_world) @ before.part_in_world, solid.center_of_mass)
            good.sort(
                key=lambda m: float(np.linalg.norm(transform_points(m[0].part_in_area, solid.center_of_mass) - where))
            )
        else:
            good.sort(key=lambda matches: (-round(matches[0].score, 2), -matches[0].gain))
        match, *rivals = good[0]
        pose = solid.symmetry.nearest(match.part_in_area, np.eye(4))
        return Detection(place.place_in_world @ pose, match.score, _doubt(part, solid, match, rivals))

    def agreement(self, scene: Scene, camera: str, frame: Frame, parts: list[str]) -> dict[str, float]:
        place = self._config.area()
        if place is None:
            raise TaskFailure("the cell file has no area to look at")
        view = self._view(scene, camera, frame, place, leave=list(scene.parts))
        world_in_camera = invert(place.place_in_world @ view.camera_in_area)
        beliefs = list(scene.parts.values())
        bodies = [(solid_of(each.part.mesh).surface, world_in_camera @ each.part_in_world) for each in beliefs]
        depth, index, _ = render(bodies, frame.intrinsics)
        agrees, shares = np.abs(depth - view.depth) < 3 * view.noise + 1e-3, {}
        for number, belief in enumerate(beliefs):
            # Beliefs are a millimetre or so off, so the pixels at an outline prove nothing.
            own = ndimage.binary_erosion(index == number)
            if belief.part.name in parts and own.sum() >= 20:
                judged = own & view.usable
                shares[belief.part.name] = float(agrees[judged].mean()) if judged.sum() > 0.3 * own.sum() else 0.0
        return shares

    def _view(self, scene: Scene, camera: str, frame: Frame, place: Place, leave: list[str]) -> View:
        """The image without the arms, the obstacles and the known parts, but for those in `leave`."""
        view = level_view(frame, self._config.cameras[camera].camera_in_world, place)
        world_in_camera = invert(place.place_in_world @ view.camera_in_area)
        bodies: list[tuple[Surface, Pose]] = [(surface, np.eye(4)) for surface in self._fixed]
        for name, posture in scene.arms.items():
            arm = self._config.arms[name]
            poses = arm.chain.link_poses(posture.joints)
            bodies += [(surface, arm.base_in_world @ poses[index]) for index, surface in self._links[name].items()]
            hand = Mesh.joined(
                [shape_mesh(shape) for shape in (arm.gripper.body(), *arm.gripper.fingers(posture.width))]
            )
            bodies.append((Surface(hand), arm.tcp_in_world(posture.joints)))
        bodies += [
            (solid_of(each.part.mesh).surface, each.part_in_world)
            for name, each in scene.parts.items()
            if name not in leave
        ]
        depth = render([(surface, world_in_camera @ pose) for surface, pose in bodies], frame.intrinsics)[0]
        # Only where the image agrees: a known part may have been taken away.
        known = (depth < view.table_depth - 1e-3) & (np.abs(depth - view.depth) < 4 * view.noise + 2e-3)
        view.usable &= ~ndimage.binary_dilation(known, iterations=5)
        return view


def _is_convincing(match: Match) -> bool:
    return match.score >= LEAST_SCORE and abs(match.bias) < _MOST_BIAS and match.gain > 4 * _DECISIVE


def _doubt(part: Part, solid: Solid, match: Match, rivals: list[Match]) -> float:
    """The largest turn to a pose that fits as well. Fails where that pose is really another shape."""
    doubt, points = 0.0, solid.surface.sample(500)[0]
    for rival in rivals:
        if match.gain - rival.gain < _DECISIVE:
            turn = angle_between(solid.symmetry.nearest(rival.part_in_area, match.part_in_area), match.part_in_area)
            moved = transform_points(invert(match.part_in_area) @ rival.part_in_area, points)
            if (solid.surface.distance(moved) > _SAME_SURFACE).mean() > _MOST_DIFFERENT:
                raise TaskFailure(
                    f"the pose of '{part.name}' is ambiguous: two that are {np.degrees(turn):.0f} degrees apart "
                    "look the same from this camera; turn the part, or look from elsewhere"
                )
            doubt = max(doubt, turn)
    return doubt
