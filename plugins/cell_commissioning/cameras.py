"""A depth camera over the work area and one over the bin, as low as the arms' work allows."""

import numpy as np
from msgspec.structs import replace

from cell.model import (
    Array,
    Camera,
    CellConfig,
    Driver,
    Intrinsics,
    Place,
    Shape,
    make_pose,
    rotation_from_rpy,
    transform_points,
)
from cell_motion import ArmModel

USUAL_HEIGHT = 0.65
_FOCAL, _WIDTH, _HEIGHT = 615.0, 640, 480  # a RealSense D435's colour lens
_HOUSING = np.array([0.09, 0.025, 0.025])
_HEADROOM, _AROUND = 0.06, 0.1
_NAMES = {"table": "overhead", "bin": "over-bin"}


def with_cameras(config: CellConfig, heights: dict[str, float]) -> CellConfig:
    """`heights` are by place. A higher camera gets a longer lens, and so sees the same part of the table."""
    cameras, housings = {}, {}
    for place, name in _NAMES.items():
        if place in config.places:
            height, spot = heights.get(place, USUAL_HEIGHT), config.places[place].place_in_world[:2, 3]
            focal = round(_FOCAL * height / USUAL_HEIGHT)
            lens = Intrinsics(_WIDTH, _HEIGHT, focal, focal, (_WIDTH - 1) / 2, (_HEIGHT - 1) / 2, depth_scale=1e-3)
            turn = rotation_from_rpy((np.pi, 0, -np.pi / 2))
            cameras[name] = Camera(name, make_pose((*spot, height), turn), lens, Driver("sim"))
            housings[f"{name}-camera"] = Shape("box", _HOUSING[[1, 0, 2]], make_pose((*spot, height + 0.015)))
    return replace(config, cameras=cameras, obstacles={"table": config.obstacles["table"]} | housings)


def height_over(place: Place, postures: list[tuple[ArmModel, Array]]) -> float:
    """Above all that passes under the camera in these postures."""
    top = 0.0
    for model, joints in postures:
        poses = model.link_poses(joints)
        for piece in model.pieces:
            centers, radii = transform_points(poses[piece.frame], piece.tree.leaves[:, :3]), piece.tree.leaves[:, 3]
            under = np.linalg.norm(centers[:, :2] - place.place_in_world[:2, 3], axis=1) < radii + _AROUND
            top = max(top, float((centers[:, 2] + radii)[under].max(initial=0)))
    return round(max(top + _HEADROOM, USUAL_HEIGHT), 2)
