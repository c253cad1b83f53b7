"""The detector, as a service: the poses of a known part's copies in a cell, from one depth image."""

from collections.abc import Iterator
from contextlib import suppress

import cv2
import numpy as np
from msgspec.structs import asdict

from cell import Absent, TaskFailure
from cell.geometry import Surface, render, shape_mesh, solid_of
from cell.interfaces import Detections, Detector
from cell.model import (
    CellConfig,
    Detection,
    Frame,
    Part,
    Pose,
    PoseAmbiguity,
    Scene,
    Shape,
    angle_between,
    invert,
    unit,
)
from cell_vision.cell_view import CellView
from cell_vision.look_alikes import better_type
from cell_vision.part_model import shape_of
from cell_vision.pose_ambiguity import has_same_outside, largest_rotation, narrowed, other_shapes, rotations_to
from cell_vision.pose_refinement import ALIKE_PIXELS
from cell_vision.pose_search import Finder, SearchResult
from cell_vision.ripple import flattened, is_rippled
from cell_vision.settings import VisionSettings
from cell_vision.view import View

_GRAZING = np.cos(np.radians(75))
_END_ON = 0.11  # of the area of its hull, of which a view shows a quarter on average
_FEWEST_LEVEL = 15  # pixels
_SURELY_A_COPY = 0.85  # a further find that scores less may be a piece of something else


class DepthDetector(Detector):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._sight = config, CellView(config)

    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part, area: str) -> Detections:
        shape, place = shape_of(part.mesh), self._config.places[area]
        view, camera_in_world = self._sight.view(scene, camera, frame, place, leave=[part.name])
        solid, belief = shape.solid, scene.parts.get(part.name)
        name_like = invert(camera_in_world) @ (belief.part_in_world if belief else np.eye(4))
        near, mistaken = False, ""
        for each_view in _attempts(view):
            finder, where = Finder(each_view, shape), self._sight.over(each_view, camera_in_world, place)
            found = finder.find(where, everywhere=False, expected=name_like if belief else None)
            near = near or bool(found) or not all(verdict.hopeless for verdict in finder.rejected)
            # A part that leans has three more freedoms with which to fit something else, so it must fit better.
            found = [each for each in found if each.fit.rest or _is_plain(finder, each)]
            better = [better_type(each_view, part, each, scene.other_types) for each in found]
            mistaken = mistaken or next(filter(None, better), "")
            if found := [each for each, other in zip(found, better, strict=True) if not other]:
                break
        else:
            if mistaken:
                raise TaskFailure(f"'{part.name}' was not found on '{area}': what fits it is more like '{mistaken}'")
            share = max((verdict.agreement for verdict in finder.rejected), default=0.0)
            seen = (
                f"the best fit agrees in {share:.0%} of its pixels"
                if 0 < share < 0.95
                else "nothing of its shape lies there"
            )
            raise (TaskFailure if near else Absent)(f"'{part.name}' was not found on '{area}': {seen}")
        best, before = found[0], []
        if belief:
            best = min(found, key=lambda each: solid.symmetry.difference(each.fit.pose, name_like)[0])
            before = [name_like, *(name_like @ doubt.turns if (doubt := scene.doubts.get(part.name)) else ())]
        first, others = _detection(finder, part, best, camera_in_world, name_like, before), []
        for each in found:
            if each is not best and each.verdict.score >= _SURELY_A_COPY:
                with suppress(TaskFailure):  # it stays an unknown object
                    others.append(_detection(finder, part, each, camera_in_world, invert(camera_in_world), []))
        return Detections(**asdict(first), others=tuple(others))

    def agreement(self, scene: Scene, camera: str, frame: Frame, parts: list[str]) -> dict[str, float]:
        place = self._config.area()
        if place is None:
            raise TaskFailure("the cell file has no area to look at")
        view, camera_in_world = self._sight.view(scene, camera, frame, place, leave=list(scene.parts))
        beliefs, holding = list(scene.parts.values()), self._holding_fixtures(scene)
        if holding:  # their mask would cover a small part, so they are rendered in front of it instead
            whole, arms, _, _ = self._sight.whole_view(scene, camera, frame)
            view = View(np.where(arms, 0, whole.depth), frame.intrinsics, view.table)
        bodies = [(solid_of(each.part.mesh).surface, invert(camera_in_world) @ each.part_in_world) for each in beliefs]
        bodies += [(Surface(shape_mesh(shape)), invert(camera_in_world)) for shape in holding]
        depth, index, normals = render(bodies, frame.intrinsics)
        errors, shares = view.depth - depth, {}
        level = normals @ camera_in_world[2, :3] > 0.98
        # A depth camera returns little of a face that it only grazes, such as the wall of a box under its lid.
        index = np.where(np.abs((normals * unit(frame.intrinsics.rays())).sum(axis=2)) > _GRAZING, index, -1)
        for number, belief in enumerate(beliefs):
            # Beliefs are a millimetre or so off, so the pixels at an outline prove nothing.
            own = cv2.erode((index == number).astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
            if belief.part.name in parts and own.sum() >= 20:
                judged, settings = own & view.valid, VisionSettings.of(self._config, belief.part)
                agrees = np.abs(errors) < 3 * view.noise + settings.depth_tolerance
                share = float(agrees[judged].mean()) if judged.sum() > 0.3 * own.sum() else 0.0
                # Level faces show a part that sits too high or too low far better in their median than in any pixel.
                if (top := judged & level).sum() >= _FEWEST_LEVEL:
                    sigma = view.noise[top].mean() * np.sqrt(ALIKE_PIXELS / top.sum())
                    unsure = 2 * np.hypot(sigma, view.waviness_at(float(depth[top].mean())))
                    if abs(np.median(errors[top])) > belief.part.tolerance + settings.height_tolerance + unsure:
                        share = 0.0
                shares[belief.part.name] = share
        return shares

    def _holding_fixtures(self, scene: Scene) -> list[Shape]:
        fixtures = [self._config.fixtures[name] for name, state in scene.fixtures.items() if state.part]
        return [*(each.shape for each in fixtures), *self._config.jaw_shapes(scene).values()] if fixtures else []


def _is_plain(finder: Finder, leaning: SearchResult) -> bool:
    """Seen only end on, and at any height, a part would fit the top of many things."""
    shown = leaning.verdict.covered.sum() * finder.fitter.pixel_size(leaning.fit.pose) ** 2
    return leaning.verdict.close and bool(shown > _END_ON * finder.shape.solid.hull.area)


def _attempts(view: View) -> Iterator[View]:
    yield view
    if is_rippled(view):
        yield flattened(view)


def _detection(
    finder: Finder, part: Part, found: SearchResult, camera_in_world: Pose, name_like: Pose, before: list[Pose]
) -> Detection:
    """Of equal poses, the one nearest `name_like`. `before` are the poses that the part was known to have."""
    solid, poses = finder.shape.solid, [found.fit.pose, *found.rivals]
    if before:
        poses = narrowed(finder.shape, poses, before)
    if len(found.rivals) > 2 and found.fit.rest and found.fit.rest.line is not None:
        # Where the image does not fix the roll, the mesh had better lie on a facet, as its grasps assume.
        laid = finder.fitter.laid_down(poses[0])[0]
        poses[0] = laid if angle_between(laid, poses[0]) < np.radians(10) else poses[0]
    pose = solid.symmetry.nearest(poses[0], name_like)
    turns = rotations_to(pose, poses[1:])
    others, widest = other_shapes(solid, turns), largest_rotation(solid, turns)
    if not all(has_same_outside(solid, turn) for turn in others):
        raise TaskFailure(
            f"the pose of '{part.name}' is ambiguous: two that are {np.degrees(widest):.0f} degrees apart "
            "look the same from this camera; rotate the part, or change the viewpoint"
        )
    doubt = PoseAmbiguity(turns, ambiguous=bool(others)) if len(turns) else None
    sigmas = finder.fitter.spread(found.fit)
    return Detection(camera_in_world @ pose, found.verdict.score, widest, *sigmas, doubt, not found.fit.rest)
