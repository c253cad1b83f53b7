"""The next best view: where a camera best tells a part's rival poses apart, and an arm can bring about."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import cv2
import numpy as np

from cell import Blocked, TaskFailure
from cell.geometry import spread_directions
from cell.model import (
    Array,
    Camera,
    CellConfig,
    Pose,
    Scene,
    frame_with_z,
    invert,
    make_pose,
    spun,
    transform_points,
    with_arms_home,
)
from cell_motion import Motions
from cell_vision.cell_view import NEAR_OCCLUDER, CellView
from cell_vision.close_up_fit import noise_at
from cell_vision.interface import Viewpoint
from cell_vision.part_model import shape_of
from cell_vision.pose_comparison import FAR, expected, layers, lead
from cell_vision.pose_search import DECISIVE
from cell_vision.raster import Triangles, draw
from cell_vision.settings import VisionSettings

# From the vertical. None is zero: a level face seen square on falls into one depth count as a whole.
_TILTS = {np.radians(20): 4, np.radians(45): 8, np.radians(68): 8}
_ROLLS = np.arange(8) * np.pi / 4
_AROUND = 36  # directions from which a held part may be shown
_PAST_THE_TOOL = np.cos(np.radians(65))
_MOST_RIVALS, _MOST_TRIED = 7, 12
_TELLING, _AMPLE = DECISIVE / 2, 5 * DECISIVE
_NEARLY_BEST = 0.8
_NEW = np.cos(np.radians(20))
_FILL = 0.85  # of the image's height
_BESIDE = 2e-3  # what is no further behind the part is masked along with it
_FURTHER = 1.0, 1.3, 1.7
_OPPOSED = 3.0  # radians of travel that it is worth to turn the camera half round, which cancels its mount's error


class ViewPlanner:
    def __init__(self, config: CellConfig, sight: CellView, scene: Scene, part: str) -> None:
        self._config, self._sight, self._scene, self._belief = config, sight, scene, scene.parts[part]
        self._shape, doubt = shape_of(self._belief.part.mesh), scene.doubts.get(part)
        turns = doubt.turns if doubt else np.zeros((0, 4, 4))
        some = np.unique(np.linspace(0, len(turns) - 1, min(len(turns), _MOST_RIVALS)).round().astype(int))
        self._turns = [np.eye(4), *turns[some]]
        self._motions: dict[str, Motions] = {}

    def best(self, arms: list[str], earlier: list[Pose], refine: bool) -> Viewpoint | None:
        holder, cameras = self._belief.holder, list(self._config.cameras.values())
        if not (cameras := [e for e in cameras if (holder in arms and not e.arm if holder else e.arm in arms)]):
            return None
        directions = self._directions()
        for further in _FURTHER if holder else _FURTHER[:1]:
            # Cameras of one kind see the same, and the first of each kind stands for it.
            kinds = {each.intrinsics: each for each in reversed(cameras)}
            told = {lens: self._worths(each, directions, further, earlier, refine) for lens, each in kinds.items()}
            options = [(w, e, way) for e in cameras for w, way in zip(told[e.intrinsics], directions, strict=True) if w]
            found: list[tuple[float, float, Viewpoint]] = []
            for worth, camera, way in sorted(options, key=lambda each: -each[0]):
                if found and worth < _NEARLY_BEST * found[0][0]:
                    break
                found += [(worth, *each) for each in self._reach(camera, way, further, earlier if refine else [])]
            views = [view for _, _, view in sorted(found, key=lambda each: each[1] / each[0])]
            if (view := next(filter(self.has_path, views[:_MOST_TRIED]), None)) or not options:
                return view
        return None

    def motions(self, arm: str) -> Motions:
        if arm not in self._motions:
            self._motions[arm] = Motions(self._config, self._scene, arm)
        return self._motions[arm]

    def has_path(self, view: Viewpoint) -> bool:
        """Another arm will make way. But one that is away from home is blamed for any search that fails."""
        try:
            try:
                self.motions(view.arm).to_any(view.joints[None], brief=True)
            except Blocked:
                scene = with_arms_home(self._config, self._scene, set(self._scene.arms) - {view.arm})
                Motions(self._config, scene, view.arm).to_any(view.joints[None], brief=True)
        except TaskFailure:
            return False
        return True

    def _directions(self) -> Array:
        """From the part toward the camera, in the part's frame."""
        if (part_in_tcp := self._belief.part_in_tcp) is not None:
            ways = spread_directions(_AROUND)
            return ways[-ways[:, 2] < _PAST_THE_TOOL] @ part_in_tcp[:3, :3]
        rotation = self._belief.part_in_world[:3, :3]
        # The ends and sides of a part are where its principal axes point.
        axes = rotation @ np.linalg.eigh(self._shape.solid.inertia_per_kg)[1]
        x, y, _ = axes[:, np.abs(axes[2]).argmin()]
        yaws = [(tilt, np.arctan2(y, x) + 2 * np.pi * k / n) for tilt, n in _TILTS.items() for k in range(n)]
        return np.array([(np.sin(t) * np.cos(yaw), np.sin(t) * np.sin(yaw), np.cos(t)) for t, yaw in yaws]) @ rotation

    def _camera_in_part(self, camera: Camera, way: Array, further: float) -> Pose:
        """As near as the camera measures, with all of the part in its image."""
        shape, lens = self._shape, camera.intrinsics
        corners = shape.solid.corners - shape.center
        ahead, aside = corners @ way, np.linalg.norm(np.cross(corners, way), axis=1)
        opening = _FILL * min(lens.width / lens.fx, lens.height / lens.fy) / 2
        distance = (ahead + np.maximum(aside / opening, VisionSettings.of(self._config).close_range)).max()
        return make_pose(shape.center + further * distance * way, frame_with_z(-way))

    @cached_property
    def _occluders(self) -> list[tuple[Triangles, Pose]]:
        """With their poses in the part's frame."""
        belief, sight = self._belief, self._sight
        bodies = (
            sight.tool(self._scene, belief.holder) if belief.holder else sight.bodies(self._scene, [belief.part.name])
        )
        return [(mesh, invert(belief.part_in_world) @ pose) for mesh, pose in bodies]

    def _worths(self, camera: Camera, ways: Array, further: float, earlier: list[Pose], refine: bool) -> list[float]:
        """By the pairs of poses that each view would tell apart, and most by those that no earlier one has.

        For refining, any good view of the part is worth a little.
        """
        taken, worths = [-each[:3, 2] for each in earlier], []
        before = np.minimum(sum(self._separation(camera, way, further, self._turns)[0] for way in taken), _AMPLE / 2)
        for way in ways:
            new = all(each @ way < _NEW for each in taken)
            leads, seen = self._separation(camera, way, further, self._turns if new else self._turns[:1])
            told = np.sqrt(np.minimum((before + leads) / _AMPLE, 1)) - np.sqrt(before / _AMPLE) if new else leads
            steep = 1 if self._belief.holder else way @ self._belief.part_in_world[2, :3]
            worths.append(float(told.sum()) + (0.1 * seen * steep if refine and seen > 0.3 else 0))
        return worths

    def _separation(self, camera: Camera, way: Array, further: float, turns: list[Pose]) -> tuple[Array, float]:
        """For each pair of poses, the lead that the view would give the true one. Also the share of it that shows."""
        shape, part_in_camera = self._shape, invert(self._camera_in_part(camera, way, further))
        distance = float(transform_points(part_in_camera, shape.center)[2])
        half = int(camera.intrinsics.fx * shape.radius / (distance - shape.radius / 2)) + 3
        lens, size = np.array([camera.intrinsics.fx, camera.intrinsics.fy, half, half]), (2 * half, 2 * half)
        in_front = self._in_front(part_in_camera, lens, size, distance)
        images = [layers(shape.triangles, part_in_camera @ turn, lens, size) for turn in turns]
        views = [expected(each[0], in_front, lens, noise_at(distance)) for each in images]
        leads = np.array(
            [
                max(lead(images[one], images[other], views[one]), lead(images[other], images[one], views[other]))
                for one, other in combinations(range(len(images)), 2)
            ]
        )
        covered = images[0][0] < FAR / 2
        return leads * (leads > _TELLING), (covered & (views[0].depth > 0)).sum() / max(covered.sum(), 1)

    def _in_front(self, part_in_camera: Pose, lens: Array, size: tuple[int, int], distance: float) -> Array:
        """The depth of what may hide the part. The table reaches behind the camera, and hides nothing from above."""
        nearest = np.zeros(size, np.float32)
        for mesh, pose in self._occluders:
            in_camera, canvas = part_in_camera @ pose, np.zeros(size, np.float32)
            if 0.02 < transform_points(in_camera, mesh.vertices)[:, 2].min() < distance + self._shape.radius:
                draw(mesh, in_camera, lens, canvas, np.empty((len(mesh.vertices), 4)))
                nearest = np.maximum(nearest, canvas)
        return 1 / np.maximum(cv2.dilate(nearest, NEAR_OCCLUDER), np.float32(0.5 / FAR)) - _BESIDE

    def _reach(
        self, camera: Camera, way: Array, further: float, opposed: list[Pose]
    ) -> Iterator[tuple[float, Viewpoint]]:
        """For each roll of the camera that the arm can give: its cost, in radians of the joint that moves most."""
        belief, name = self._belief, self._belief.holder or camera.arm
        motions, unrolled = self.motions(name), self._camera_in_part(camera, way, further)
        for camera_in_part in (unrolled @ spun(roll) for roll in _ROLLS):
            if belief.part_in_tcp is None:
                tcp_in_world = belief.part_in_world @ camera_in_part @ invert(camera.camera_in_mount)
            else:
                tcp_in_world = camera.camera_in_mount @ invert(belief.part_in_tcp @ camera_in_part)
            goals = motions.kinematics.solve(tcp_in_world, motions.start)
            if len(goals) and len(goals := goals[~motions.checker.too_close(goals)]):
                moves = np.abs(goals[0] - motions.start)
                alike = sum((each[:3, :2] * camera_in_part[:3, :2]).sum() / 2 + 1 for each in opposed[-1:])
                cost = 1 + moves.max() + 0.5 * moves[:-1].sum() + _OPPOSED * alike
                yield float(cost), Viewpoint(camera.name, name, goals[0])
