"""A camera's frame as the cell sees it: levelled on the table, and without all that the cell already knows."""

from contextlib import suppress
from dataclasses import replace as replace_fields

import cv2
import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import shape_mesh
from cell.model import (
    Array,
    Belief,
    CellConfig,
    Frame,
    Mesh,
    Place,
    Pose,
    Scene,
    frame_with_z,
    invert,
    make_pose,
    transform_points,
)
from cell_vision.images import undistorted
from cell_vision.instance_tracker import lies_on
from cell_vision.raster import Triangles, rendered
from cell_vision.settings import VisionSettings
from cell_vision.table import Table, Tiles, find_table
from cell_vision.view import View

_BORDER = 0.03
_SAME_PLANE = np.radians(0.5)
_NEIGHBOURS = np.ones((3, 3), np.uint8)
NEAR_OCCLUDER = np.ones((7, 7), np.uint8)  # pixels that may show it, or the part
_AROUND, _BEHIND = np.ones((15, 15), np.uint8), 1.0
_TOUCHES = 1.5e-3
_FLUSH = 1e-4  # of the camera's height


def triangles_of(mesh: Mesh) -> Triangles:
    return Triangles(np.ascontiguousarray(mesh.vertices, float), mesh.faces.astype(np.int32), False)


class CellView:
    def __init__(self, config: CellConfig) -> None:
        self._config, self._settings = config, VisionSettings.of(config)
        self._fixed = [triangles_of(shape_mesh(shape)) for shape in config.visible_shapes().values()]
        self._links = {
            name: {
                index: triangles_of(Mesh.joined([shape_mesh(shape) for shape in link.shapes]))
                for index, link in enumerate(arm.chain.links)
                if link.shapes
            }
            for name, arm in config.arms.items()
        }

    def view(self, scene: Scene, camera: str, frame: Frame, area: Place, leave: list[str]) -> tuple[View, Pose]:
        """Arms, obstacles and known parts, but for those in `leave`, become unknown. Also the camera's pose."""
        depth, stated = self._depth(camera, frame), self._config.cameras[camera].pose_in(self._config, scene)
        table, camera_in_world = _levelled(Tiles(depth, frame.intrinsics), stated, area, self._settings)
        bodies = self.bodies(scene, leave) + self._arms(scene)
        known = _known(View(depth, frame.intrinsics, table), camera_in_world, bodies)
        return View(np.where(known, 0, depth), frame.intrinsics, table), camera_in_world

    def whole_view(self, scene: Scene, camera: str, frame: Frame) -> tuple[View, Array, Array, Pose]:
        """With nothing taken out. Also the pixels of arms, those of known parts, and the camera's pose."""
        depth, camera_in_world = self._depth(camera, frame), self._config.cameras[camera].pose_in(self._config, scene)
        table, tiles = None, Tiles(depth, frame.intrinsics)
        if area := self._config.area():
            # The table goes on beyond the area, and levels a camera that looks at a bin beside it.
            with suppress(TaskFailure):
                table, camera_in_world = _levelled(
                    tiles, camera_in_world, replace(area, size=area.size + 1.0), self._settings
                )
        view = View(depth, frame.intrinsics, table)
        arms, parts = (_known(view, camera_in_world, each) for each in (self._arms(scene), _parts(scene, [])))
        return view, arms, parts, camera_in_world

    def bin_view(self, scene: Scene, camera: str, frame: Frame, place: Place) -> tuple[View, Pose]:
        """With the bin's floor as its table, and without the walls and all else that the cell knows."""
        whole, _, _, camera_in_world = self.whole_view(scene, camera, frame)
        floor = invert(camera_in_world) @ place.place_in_world
        seen = whole.table or Table(np.zeros(3), whole.noise_at(1.0), whole.waviness_at(1.0))
        view = View(
            whole.depth, frame.intrinsics, replace_fields(seen, plane=floor[:3, 2] / (floor[:3, 2] @ floor[:3, 3]))
        )
        known = _known(view, camera_in_world, self.bodies(scene, []) + self._arms(scene), margin=1)
        return View(np.where(known, 0, whole.depth), frame.intrinsics, view.table), camera_in_world

    def close_view(self, scene: Scene, camera: str, frame: Frame, part: str) -> tuple[View, Pose]:
        """Without all that the cell knows but that part, and with the camera's pose as stated. It needs no table."""
        depth, camera_in_world = self._depth(camera, frame), self._config.cameras[camera].pose_in(self._config, scene)
        table, tiles = None, Tiles(depth, frame.intrinsics)
        if area := area_under(self._config, scene.parts[part]):
            heights = transform_points(invert(area.place_in_world) @ camera_in_world, tiles.points)[:, 2]
            table = find_table(tiles, np.abs(heights) < self._settings.table_height_tolerance / 2)
        view = View(depth, frame.intrinsics, table)
        known = _known(view, camera_in_world, self.bodies(scene, [part]) + self._arms(scene), margin=0)
        # What may hide the part is unknown. The rest shows that the part is not there, which draws its outline.
        belief, own = scene.parts[part], np.zeros_like(depth)
        in_camera = invert(camera_in_world) @ belief.part_in_world
        model, window = rendered(triangles_of(belief.part.mesh), in_camera, view.lens, depth.shape, 0)
        own[window] = model
        hides = known & view.valid & (depth < cv2.dilate(own, _AROUND) + _TOUCHES)
        depth = np.where(cv2.dilate(hides.view(np.uint8), NEAR_OCCLUDER), 0, depth + _BEHIND * (known & view.valid))
        return View(depth, frame.intrinsics, table), camera_in_world

    def bodies(self, scene: Scene, leave: list[str]) -> list[tuple[Triangles, Pose]]:
        """The obstacles, the fixtures and the known parts but those in `leave`, with their poses in the world."""
        jaws = [triangles_of(shape_mesh(each)) for each in self._config.jaw_shapes(scene).values()]
        return [(mesh, np.eye(4)) for mesh in self._fixed + jaws] + _parts(scene, leave)

    def tool(self, scene: Scene, name: str) -> list[tuple[Triangles, Pose]]:
        """All that is on an arm's flange."""
        arm, posture = self._config.arms[name], scene.arms[name]
        last_in_world = arm.base_in_world @ arm.chain.link_poses(posture.joints)[-1]
        shapes = arm.tool.mechanism.shapes(posture.width) + arm.tool.mechanism.lips()
        in_use = triangles_of(Mesh.joined([*map(shape_mesh, shapes)])), arm.tcp_in_world(posture.joints)
        return [in_use, *((triangles_of(shape_mesh(each)), last_in_world) for each in arm.idle_shapes())]

    def _depth(self, camera: str, frame: Frame) -> Array:
        counts = undistorted(frame.depth, frame.intrinsics, np.array(self._config.cameras[camera].distortion))
        return counts * np.float32(frame.intrinsics.depth_scale)

    def over(self, view: View, camera_in_world: Pose, area: Place) -> Array:
        """The pixels that show something above the area."""
        rows, columns = np.nonzero(view.raised | view.faint)
        points = transform_points(invert(area.place_in_world) @ camera_in_world, view.points(rows, columns))
        mask = np.zeros(view.depth.shape, bool)
        mask[rows, columns] = (np.abs(points[:, :2]) < area.size[:2] / 2 + _BORDER / 2).all(axis=1)
        return mask

    def _arms(self, scene: Scene) -> list[tuple[Triangles, Pose]]:
        bodies = []
        for name, posture in scene.arms.items():
            arm = self._config.arms[name]
            poses = arm.chain.link_poses(posture.joints)
            bodies += [(mesh, arm.base_in_world @ poses[index]) for index, mesh in self._links[name].items()]
            bodies += self.tool(scene, name)
        return bodies


def area_under(config: CellConfig, belief: Belief) -> Place | None:
    """The area that a part touches."""
    for place in (each for each in config.places.values() if each.kind == "area" and not belief.holder):
        lowest = transform_points(invert(place.place_in_world) @ belief.part_in_world, belief.part.mesh.vertices)[:, 2]
        if abs(lowest.min()) < _TOUCHES and lies_on(place, belief.part.mesh, belief.part_in_world):
            return place
    return None


def _parts(scene: Scene, leave: list[str]) -> list[tuple[Triangles, Pose]]:
    return [(triangles_of(e.part.mesh), e.part_in_world) for name, e in scene.parts.items() if name not in leave]


def _known(view: View, camera_in_world: Pose, bodies: list[tuple[Triangles, Pose]], margin: int = 3) -> Array:
    known, (height, width) = np.zeros(view.depth.shape, np.uint8), view.depth.shape
    for mesh, pose in bodies:
        in_camera = invert(camera_in_world) @ pose
        x, y, z = (mesh.vertices @ in_camera[:3, :3].T).T + in_camera[:3, 3:]
        if view.table and (view.table.plane @ (x, y, z)).min() > 1 - _FLUSH:
            continue  # none of it stands above the table
        if z.min() > 0.02 and _spans(x / z, view.lens[::2], width) and _spans(y / z, view.lens[1::2], height):
            model, window = rendered(mesh, in_camera, view.lens, known.shape, 0)
            if not model.size:
                continue
            # Only where the image agrees, for a known part may have been taken away.
            # On a steep face, a camera that is a pixel off reads the depth of a neighbour.
            depth, slack = view.depth[window], 4 * view.noise[window] + 2e-3
            nearest = cv2.erode(np.where(model > 0, model, np.float32(np.inf)), _NEIGHBOURS)
            agrees = (depth > nearest - slack) & (depth < cv2.dilate(model, _NEIGHBOURS) + slack)
            known[window] |= (model > 0) & (model < view.table_depth[window] - 1e-3) & agrees
    return cv2.dilate(known, np.ones((2 * margin + 1,) * 2, np.uint8)).view(bool)


def _spans(slopes: Array, lens: Array, pixels: int) -> bool:
    """Whether some of the image lies between the least and the greatest of these slopes."""
    return bool(slopes.max() * lens[0] + lens[1] > -1 and slopes.min() * lens[0] + lens[1] < pixels)


def _levelled(tiles: Tiles, camera_in_world: Pose, area: Place, settings: VisionSettings) -> tuple[Table, Pose]:
    """The table's plane is known, so fitting it takes out the tilt and height error of the camera's mount."""
    camera_in_area = invert(area.place_in_world) @ camera_in_world
    points = transform_points(camera_in_area, tiles.points)
    over = (np.abs(points[:, :2]) < area.size[:2] / 2 + _BORDER).all(axis=1)
    near = over & (np.abs(points[:, 2]) < 3 * settings.table_height_tolerance)
    if near.sum() < 0.2 * over.sum() or (table := find_table(tiles, near)) is None:
        raise TaskFailure(f"the camera does not see '{area.name}' where the cell file says; check its pose and view")
    normal, eye = camera_in_area[:3, :3] @ table.up, camera_in_area[:3, 3]
    height = 1 / np.linalg.norm(table.plane)
    tilt, offset = float(np.arccos(min(normal[2], 1))), float(normal @ eye - height)
    if tilt > settings.table_tilt_tolerance or abs(offset) > settings.table_height_tolerance:
        off = f"{offset * 1000:.1f} mm and {np.degrees(tilt):.1f} degrees"
        raise TaskFailure(f"'{area.name}' appears {off} off the cell file; the camera has moved, or its pose is wrong")
    levelled = _levelled_on(table, camera_in_area)
    # Depth errors that persist tilt a small patch of the table, which would shift all that lies on it sideways.
    # Where the same plane goes on around the area, its tilt says where the area's middle is.
    around = np.abs(points[:, 2] + offset) < settings.table_height_tolerance
    if (wide := find_table(tiles, around)) and wide.up @ table.up > np.cos(_SAME_PLANE):
        middle = invert(levelled)[:3, 3]
        levelled[:2, 3] += transform_points(_levelled_on(wide, camera_in_area), middle)[:2]
    return table, area.place_in_world @ levelled


def _levelled_on(table: Table, camera_in_area: Pose) -> Pose:
    rotation = frame_with_z(camera_in_area[:3, :3] @ table.up).T @ camera_in_area[:3, :3]
    return make_pose((*camera_in_area[:2, 3], 1 / np.linalg.norm(table.plane)), rotation)
