"""Close looks, as a service."""

import numpy as np

from cell.model import (
    SIGMAS,
    Array,
    CellConfig,
    Frame,
    Part,
    Pose,
    PoseAmbiguity,
    PoseCovariance,
    Scene,
    invert,
    make_pose,
    transform_points,
)
from cell.skills import arm_errors, camera_errors
from cell_vision.candidates import likely_poses, object_boxes
from cell_vision.cell_view import CellView, area_under
from cell_vision.close_up_fit import CloseFitter
from cell_vision.interface import Candidates, CloseUp, CloseUpLocalizer, PoseUpdate, SeatedPose, Viewpoint
from cell_vision.multi_view import MultiView, Outcome
from cell_vision.part_model import PartModel, shape_of
from cell_vision.passing_view import reversed_view
from cell_vision.pose_ambiguity import has_same_outside, other_shapes
from cell_vision.pose_fusion import Gaussian, error_of, error_transport, intersection, least_squares, on_table
from cell_vision.ripple import flattened, is_rippled
from cell_vision.view_planner import ViewPlanner

_DEPTH_SCALE = 1e-3  # one sigma, as a share of the range
_LEAST_SPIN = 0.05e-3  # at the rim
_MOST_BIAS = 2e-3  # more than this is a bad fit, or a part that has moved


class RenderedCloseUps(CloseUpLocalizer):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._sight = config, CellView(config)

    def next_view(
        self, scene: Scene, part: str, arms: list[str], earlier: list[Pose], refine: bool
    ) -> Viewpoint | None:
        return ViewPlanner(self._config, self._sight, scene, part).best(arms, earlier, refine)

    def localize(self, part: str, close_ups: list[CloseUp], prior: PoseCovariance | None) -> PoseUpdate | None:
        scene = close_ups[-1].scene
        belief = scene.parts[part]
        shape, center = shape_of(belief.part.mesh), belief.part.mesh.centroid
        fitters, believed, outcome = self._fit(part, close_ups, prior.turns()[1][-1] if prior else np.inf)
        if outcome is None:
            return None
        turn, measurements, shared = outcome.best.turn, [], []
        spin = _spin_error(shape, outcome)
        for index in outcome.views:
            pose = outcome.best.poses[index]
            error = error_of(invert(believed[index] @ turn) @ pose, center)
            measurements.append(Gaussian(error, fitters[index].covariance(pose)))
            errors = self._calibration_errors(close_ups, index, belief.part, turn)
            shared.append(np.column_stack([errors, spin]))
        estimate = least_squares(measurements, shared)
        if prior:
            # The rotation to a rival leaves the outline only roughly where it was, and tells nothing of itself.
            before = prior.turned(turn[:3, :3]).covariance + np.outer(spin, spin) * 1e4
            if np.abs(turn - np.eye(4)).max() > 0.05:
                before = before + np.diag(np.repeat([1e-3, 1e-3 / shape.radius], 3) ** 2)
            estimate = intersection(estimate, Gaussian(np.zeros(6), before), shape.radius)
        pose = belief.part_in_world @ turn
        if area := area_under(self._config, belief):
            estimate = on_table(estimate, shape.solid, invert(area.place_in_world) @ pose, center)
        covariance = estimate.covariance
        if belief.holder:
            errors = arm_errors(self._config, belief.holder, scene.arms[belief.holder].joints, pose @ make_pose(center))
            covariance = covariance + errors @ errors.T
        spread, rivals = PoseCovariance(center, (covariance + covariance.T) / 2), outcome.rivals
        others = other_shapes(shape.solid, rivals)
        doubt = PoseAmbiguity(rivals, bool(others)) if len(rivals) else None
        score = min(fitters[index].score(outcome.best.poses[index]) for index in outcome.views)
        same_hull = all(has_same_outside(shape.solid, each) for each in others)
        foreign = max(fitters[i].foreign_area(outcome.best.poses[i]) for i in outcome.views) if belief.holder else 0.0
        return PoseUpdate(turn @ spread.motion(estimate.mean), spread, doubt, score, same_hull, foreign)

    def reversed_view(self, scene: Scene, part: str, view: Viewpoint) -> Viewpoint | None:
        return reversed_view(self._config, scene, scene.parts[part], view)

    def bias(self, part: str, close_up: CloseUp, reversed_one: CloseUp) -> Array | None:
        belief, seen = close_up.scene.parts[part], []
        for each in (close_up, reversed_one):
            if (update := self.localize(part, [each], None)) is None:
                return None
            seen.append(transform_points(belief.part_in_world @ update.correction, belief.part.mesh.centroid))
        camera_in_world = self._config.cameras[close_up.camera].pose_in(self._config, close_up.scene)
        bias = (seen[0] - seen[1]) / 2 @ camera_in_world[:3, :3] * (1, 1, 0)
        return bias if np.linalg.norm(bias) < _MOST_BIAS else None

    def localize_in_base(self, part: str, close_ups: list[CloseUp]) -> SeatedPose | None:
        belief = close_ups[-1].scene.parts[part]
        assert belief.seated_in
        base, shape = close_ups[-1].scene.parts[belief.seated_in], shape_of(belief.part.mesh)
        fitters, _, own = self._fit(part, close_ups)
        base_fitters, _, around = self._fit(belief.seated_in, close_ups)
        if own is None or around is None or not (views := sorted({*own.views} & {*around.views})):
            return None
        # The base counts as it is believed to lie, even where another of its sides looks more like the image.
        turn, center = shape.solid.symmetry.nearest(own.best.turn, np.eye(4)), belief.part.mesh.centroid
        believed, poses = (
            invert(base.part_in_world) @ belief.part_in_world @ turn,
            own.best.poses @ invert(own.best.turn) @ turn,
        )
        carry, measurements = error_transport(believed, base.part.mesh.centroid, center), []
        for index in views:
            pose, base_pose = poses[index], around.best.poses[index] @ invert(around.best.turn)
            covariance = fitters[index].covariance(pose) + carry @ base_fitters[index].covariance(base_pose) @ carry.T
            measurements.append(Gaussian(error_of(invert(base_pose @ believed) @ pose, center), covariance))
        spins = [_spin_error(shape, own), carry @ _spin_error(shape_of(base.part.mesh), around)]
        estimate = least_squares(measurements, [np.column_stack(spins)] * len(views))
        spread = PoseCovariance(center, (estimate.covariance + estimate.covariance.T) / 2)
        return SeatedPose(turn @ spread.motion(estimate.mean), spread)

    def candidates(self, scene: Scene, camera: str, frame: Frame, part: Part, area: str) -> Candidates:
        place = self._config.places[area]
        view, camera_in_world = self._sight.view(scene, camera, frame, place, leave=[part.name])
        # Around a small, thin part the table shows nearly all of the ripple.
        view = flattened(view, waviness_left=0.6) if is_rippled(view) else view
        where = self._sight.over(view, camera_in_world, place)
        return Candidates(likely_poses(view, where, part, camera_in_world), object_boxes(view, camera_in_world))

    def _fit(
        self, part: str, close_ups: list[CloseUp], known_to: float = np.inf
    ) -> tuple[list[CloseFitter], list[Pose], Outcome | None]:
        """For each view its fitter and the part's believed pose in the camera, and what all of them show."""
        scene, fitters, believed = close_ups[-1].scene, [], []
        shape, doubt = shape_of(scene.parts[part].part.mesh), scene.doubts.get(part)
        for each in close_ups:
            view, camera_in_world = self._sight.close_view(each.scene, each.camera, each.frame, part)
            if each.bias is not None:
                camera_in_world = camera_in_world @ make_pose(-each.bias)
            believed.append(invert(camera_in_world) @ each.scene.parts[part].part_in_world)
            fitters.append(CloseFitter(view, shape, believed[-1]))
        rivals = doubt.turns if doubt else np.zeros((0, 4, 4))
        return fitters, believed, MultiView(shape, fitters, rivals, known_to).compare(believed)

    def _calibration_errors(self, close_ups: list[CloseUp], index: int, part: Part, turn: Pose) -> Array:
        """Of one view, in columns that all the views share. A held part is measured against its holder's tool."""
        scene, camera, names = close_ups[index].scene, close_ups[index].camera, list(self._config.cameras)
        belief = scene.parts[part.name]
        frame = belief.part_in_world @ turn @ make_pose(part.mesh.centroid)
        arms, mount = np.hsplit(camera_errors(self._config, scene, camera, frame), [-6])
        if belief.holder:
            arms = arms - arm_errors(self._config, belief.holder, scene.arms[belief.holder].joints, frame)
        eye = (invert(frame) @ self._config.cameras[camera].pose_in(self._config, scene))[:3, 3]
        own = np.column_stack([mount, np.r_[_DEPTH_SCALE * eye, 0, 0, 0]])
        size = np.eye(6)[:, :3] * part.tolerance / 2 / SIGMAS
        return np.hstack([arms, size, *(own * (name == camera) for name in names)])


def _spin_error(shape: PartModel, outcome: Outcome) -> Array:
    """One sigma of a round part's rotation about its axis, which all views share."""
    spin = np.zeros(6)
    if shape.lookalikes.axis is not None:
        spin[3:] = shape.lookalikes.axis * np.hypot(outcome.spin_sigma, _LEAST_SPIN / shape.lookalikes.radius)
    elif shape.solid.symmetry.axis is not None:
        spin[3:] = shape.solid.symmetry.axis * _LEAST_SPIN / shape.radius  # any rotation about it is as true
    return spin
