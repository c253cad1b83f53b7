"""The postures in which an arm works at the table, and a home near them that hides nothing from the cameras."""

from itertools import product

import numpy as np
from msgspec.structs import replace

from cell.model import Array, CellConfig, Place, Posture, Scene, make_pose, rotation_about
from cell_commissioning.survey import POINTING_DOWN
from cell_motion import ArmModel, Checker, occluding_pieces, view_cone

_FAR_FROM_LIMITS = 0.3  # radians
_DEXTEROUS = 0.15
_ROOM = 0.02  # around the arm at home, so that it can leave in any direction
_HOME_ABOVE = 0.12  # a gripper that holds a part clears what lies on the table


def pointing_down(model: ArmModel, points: Array) -> Array:
    """For each point, (branches, joints) that put the TCP there from above. One that cannot begins with NaN."""
    kinematics, shoulder = model.kinematics, model.arm.root_in_world[:3, 3]
    turns = np.arctan2(points[:, 1] - shoulder[1], points[:, 0] - shoulder[0])
    poses = [
        make_pose(point, rotation_about((0, 0, 1), turn + spin) @ POINTING_DOWN)
        for point, turn in zip(points, turns, strict=True)
        for spin in np.arange(4) * np.pi / 2
    ]
    found = kinematics.nearest_turn(kinematics.branches(np.array(poses)), kinematics.limits.mean(axis=0))
    found[~((found >= kinematics.limits[0]) & (found <= kinematics.limits[1])).all(axis=-1)] = np.nan
    return found.reshape(len(points), -1, found.shape[-1])


def spots_on(place: Place, heights: tuple[float, ...]) -> Array:
    shares = np.array(list(product((-0.4, 0, 0.4), (-0.4, 0, 0.4), heights)))
    return place.place_in_world[:3, 3] + shares * np.r_[place.size[:2], 1]


def clear_ones(
    config: CellConfig, models: dict[str, ArmModel], arm: str, joints: Array, placed: dict[str, Array]
) -> Array:
    """`joints`, with NaN for those too close to the cell, or to the arms that are `placed`."""
    scene = Scene({name: Posture(each, 0.0) for name, each in placed.items()})
    rows = joints.reshape(-1, joints.shape[-1]).copy()
    reached = np.flatnonzero(np.isfinite(rows).all(axis=1))
    rows[reached[Checker(config, models, scene, arm).too_close(rows[reached])]] = np.nan
    return rows.reshape(joints.shape)


def working_postures(config: CellConfig, models: dict[str, ArmModel], arm: str) -> Array:
    """(spots, branches, joints) over the work area and the bin."""
    places = [config.places[name] for name in ("table", "bin") if name in config.places]
    points = np.vstack([spots_on(place, (0.06, 0.15)) for place in places])
    found = clear_ones(config, models, arm, pointing_down(models[arm], points), {})
    return found[np.isfinite(found).all(axis=2).any(axis=1)]


def nearest_branches(postures: Array, joints: Array) -> tuple[Array, Array]:
    """For each spot, its branch nearest to `joints`, and how far that is. The tool's own roll counts little."""
    distances = np.nan_to_num(
        np.linalg.norm((postures - joints) * np.r_[np.ones(len(joints) - 1), 0.3], axis=2), nan=np.inf
    )
    return postures[np.arange(len(postures)), distances.argmin(axis=1)], distances.min(axis=1)


def choose_home(
    config: CellConfig, models: dict[str, ArmModel], arm: str, reach: float, work: Array, placed: dict[str, Array]
) -> Array | None:
    """Tool down, clear and out of view, and then as near to the `work` postures as can be."""
    model = models[arm]
    shoulder, limits = model.arm.root_in_world[:3, 3], model.kinematics.limits
    around = product(np.linspace(0.2, 0.8, 7) * reach, np.radians(np.arange(-120, 121, 15)), (1, 1.6, 2.4))
    points = np.array(
        [(shoulder[0] + r * np.cos(a), shoulder[1] + r * np.sin(a), z * _HOME_ABOVE) for r, a, z in around]
    )
    if len(models) > 1:  # each keeps to its own side
        points = points[points[:, 1] * np.sign(shoulder[1]) > 0.1]
    found = pointing_down(model, points).reshape(-1, limits.shape[1])
    found = np.radians(np.degrees(found).round()) * ~model.kinematics.slides + found.round(3) * model.kinematics.slides
    found[:, : model.arm.torso] = model.arm.home[: model.arm.torso]
    found = clear_ones(_padded(config), models, arm, found, placed)
    found = np.unique(found[((found >= limits[0]) & (found <= limits[1])).all(axis=1)], axis=0)
    if not len(found) or not len(work):
        return None
    room = np.minimum(found - limits[0], limits[1] - found) / np.minimum(
        np.ptp(limits, axis=0) / 4 + 1e-9, _FAR_FROM_LIMITS
    )
    costs = np.array([nearest_branches(work, joints)[1].mean() for joints in found])
    costs += np.maximum(1 - room[:, model.arm.torso :].min(axis=1), 0)
    costs += [max(1 - model.kinematics.dexterity(joints) / _DEXTEROUS, 0) for joints in found]
    costs += 0.02 * np.linalg.norm(found - limits.mean(axis=0), axis=1)
    views = zip(config.cameras.values(), ("table", "bin"), strict=False)
    cones = [view_cone(camera.camera_in_mount[:3, 3], config.places[place]) for camera, place in views]
    moving = np.array([piece.frame > model.arm.torso for piece in model.pieces])
    least, best = np.inf, None
    for joints in found[np.argsort(costs, kind="stable")]:
        if (hidden := occluding_pieces(model, joints, cones)[moving].sum()) < least:
            least, best = hidden, joints
        if not least:
            break
    return best


def _padded(config: CellConfig) -> CellConfig:
    """The table stays as it is, for the first links are always near it."""
    grown = {
        name: shape if name == "table" else replace(shape, size=shape.size + 2 * _ROOM)
        for name, shape in config.obstacles.items()
    }
    return replace(config, obstacles=grown)
