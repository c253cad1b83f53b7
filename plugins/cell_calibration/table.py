"""The table's plane, from the depth image of a calibrated camera."""

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import shape_mesh
from cell.model import CellConfig, Frame, Pose, Scene, frame_with_z, invert, make_pose, transform_points
from cell_vision import Tiles, find_table, undistorted

_FURTHEST = 0.04
_MOST_TILT = np.radians(3)


def fit_table(config: CellConfig, name: str, frame: Frame, scene: Scene) -> tuple[CellConfig, float] | None:
    """With the first area on the plane that is seen, and the flatness of that. None if it is out of view.

    The obstacle under the area moves with it, and so do the other places that lie on that.
    """
    camera, area = config.cameras[name], config.area()
    if area is None:
        return None
    lens, camera_in_area = camera.intrinsics, invert(area.place_in_world) @ camera.pose_in(config, scene)
    tiles = Tiles(undistorted(frame.depth, lens, np.array(camera.distortion)) * frame.intrinsics.depth_scale, lens)
    points = transform_points(camera_in_area, tiles.points)
    over = (np.abs(points) < np.r_[area.size / 2 + 0.05, _FURTHEST]).all(axis=1)
    if over.sum() < 300 or (table := find_table(tiles, over)) is None:
        return None
    plane = camera_in_area @ table.table_in_camera
    normal, distance = plane[:3, 2], float(np.linalg.norm(tiles.points[over], axis=1).mean())
    if normal[2] < np.cos(_MOST_TILT):
        raise TaskFailure(f"'{area.name}' is tilted {np.degrees(np.arccos(normal[2])):.1f} degrees from the cell file")
    move = (
        area.place_in_world
        @ make_pose((0, 0, normal @ plane[:3, 3] / normal[2]), frame_with_z(normal))
        @ invert(area.place_in_world)
    )

    def height(pose: Pose) -> float:
        return float((invert(area.place_in_world) @ pose)[2, 3])

    tops = {
        each: transform_points(invert(area.place_in_world), shape_mesh(box).vertices)[:, 2].max()
        for each, box in config.obstacles.items()
    }
    obstacles = {
        each: replace(box, pose=move @ box.pose) if abs(tops[each]) < 2e-3 else box
        for each, box in config.obstacles.items()
    }
    places = {
        each: replace(place, place_in_world=move @ place.place_in_world)
        for each, place in config.places.items()
        if place.kind in ("area", "bin") and abs(height(place.place_in_world)) < 0.01
    }
    return replace(config, obstacles=obstacles, places=config.places | places), table.waviness * distance**2
