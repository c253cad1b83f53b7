"""Where a wrist camera goes to see an unknown object from all around."""

from itertools import product

import numpy as np

from cell import TaskFailure
from cell.model import Array, Camera, CellConfig, Pose, Scene, Shape, frame_with_z, invert, make_pose, spun
from cell_motion import Motions
from cell_scanning.interface import Tour

# From the vertical, with their bearings in eighths of a turn. Steep ones look into bores, flat ones under edges.
_RINGS = {np.radians(24): (0, 2, 4, 6), np.radians(47): (1, 3, 5, 7), np.radians(68): tuple(range(8))}
_STEEPER = 0.0, np.radians(8)
_ROLLS = np.arange(8) * np.pi / 4
_FILL = 0.85  # of the image's height
_MOST_SWING = 2.4  # of any of the first three joints from home, which keeps the arm on one side of itself
_TRIED = 4
_LEAST_SHARE = 0.6  # of the views


def plan_tour(config: CellConfig, scene: Scene, cameras: list[Camera], box: Shape, nearest: float) -> Tour:
    wanted = sorted((bearing, tilt) for tilt, bearings in _RINGS.items() for bearing in bearings)
    tours = []
    for camera in cameras:
        motions, stops = Motions(config, scene, camera.arm), list[Array]()
        for bearing, tilt in wanted:
            poses = (_facing(camera, box, tilt - less, bearing * np.pi / 4, nearest) for less in _STEEPER)
            found = (_reach(motions, camera, pose, stops[-1] if stops else motions.start) for pose in poses)
            stops += [stop] if (stop := next((each for each in found if each is not None), None)) is not None else []
        tours.append(Tour(camera.name, stops))
        if len(stops) == len(wanted):
            break
    best = max(tours, key=lambda each: len(each.stops))
    if len(best.stops) < _LEAST_SHARE * len(wanted):
        reached = f"camera '{best.camera}' reaches only {len(best.stops)} of {len(wanted)} views of the part"
        raise TaskFailure(f"{reached}; put it where the arm has more room")
    return best


def plan_survey(config: CellConfig, scene: Scene, cameras: list[Camera], box: Shape, nearest: float) -> Tour:
    """As high above a box as shows all of it, or as near to that as an arm gets."""
    for share, camera in product((1.0, 0.8, 0.6), cameras):
        motions = Motions(config, scene, camera.arm)
        smaller = Shape("box", box.size * (share, share, 1), box.pose)
        if (stop := _reach(motions, camera, _facing(camera, smaller, 0, 0, nearest), motions.start)) is not None:
            return Tour(camera.name, [stop])
    raise TaskFailure("no fixed camera sees the area, and no wrist camera gets high enough above it")


def _facing(camera: Camera, box: Shape, tilt: float, bearing: float, nearest: float) -> Pose:
    """As near as the camera measures, with all of the box in its image."""
    way = np.array([np.sin(tilt) * np.cos(bearing), np.sin(tilt) * np.sin(bearing), np.cos(tilt)])
    corners, lens = np.array(list(product((-0.5, 0.5), repeat=3))) * box.size, camera.intrinsics
    opening = _FILL * min(lens.width / lens.fx, lens.height / lens.fy) / 2
    distance = (corners @ way + np.maximum(np.linalg.norm(np.cross(corners, way), axis=1) / opening, nearest)).max()
    return box.pose @ make_pose(distance * way, frame_with_z(-way))


def _reach(motions: Motions, camera: Camera, camera_in_world: Pose, start: Array) -> Array | None:
    """At any roll: the joints nearest to `start` that a path leads to."""
    poses = (camera_in_world @ spun(roll) @ invert(camera.camera_in_mount) for roll in _ROLLS)
    goals = np.vstack([np.reshape(motions.kinematics.solve(each, start), (-1, len(start))) for each in poses])
    goals = goals[np.abs(goals - motions.arm.home)[:, :3].max(axis=1) < _MOST_SWING]
    goals = goals[~motions.checker.too_close(goals)] if len(goals) else goals
    moves = np.abs(goals - start)
    for goal in goals[np.argsort(moves.max(axis=1) + 0.5 * moves[:, :-1].sum(axis=1), kind="stable")[:_TRIED]]:
        try:
            motions.legs(start, goal[None], brief=True)
        except TaskFailure:
            continue
        return goal
    return None
