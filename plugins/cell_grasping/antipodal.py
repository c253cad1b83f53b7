"""Parallel-jaw grasps of any mesh: pairs of opposed points, and turns of the hand about each pair."""

from itertools import product

import numpy as np

from cell.files.storage import cached_arrays
from cell.geometry.solid import Solid, mass_of, solid_of
from cell.geometry.surface import Surface
from cell.model import Array, Grasp, Gripper, Part, make_pose
from cell.model.pose import frame_with_z, unit
from cell.model.robot import Shape
from cell_motion.solids import Body

FINGER_GAP = 6e-3  # beside the part, on the way in
_LEAST_GAP = 2e-3
_SAMPLES = 3000
_MOST_PAIRS = 160
_TURNS = 16
_SQUARE = np.cos(np.radians(8))  # flat pads turn a part whose faces are more askew than this
_FROM_EDGE = 3e-3
_PROUD = 0.4e-3  # how far anything under a finger may stand above the contact
_APPROACH = 0.05


def find_grasps(part: Part, gripper: Gripper) -> list[Grasp]:
    """Best first. Each also serves turned half a turn about its approach."""
    key = [part.mesh.digest, mass_of(part), gripper]
    found = cached_arrays("grasps-1", key, lambda: _find(part, gripper))
    rows = zip(found["poses"], found["widths"].tolist(), found["qualities"].tolist(), strict=True)
    return [Grasp(pose, width, opening_for(gripper, width), quality) for pose, width, quality in rows]


def opening_for(gripper: Gripper, width: float) -> float:
    return min(width + 2 * FINGER_GAP, gripper.stroke)


def _find(part: Part, gripper: Gripper) -> dict[str, Array]:
    solid, body = solid_of(part.mesh), Body.of_mesh(part.name, part.mesh)
    # Friction over the pads must hold the weight, and its torque, with room to accelerate.
    grip, weight = 2 * gripper.friction * gripper.force, 1.5 * 9.81 * mass_of(part)
    longest_lever = grip * _FROM_EDGE / weight if weight < grip else -1.0
    poses, widths, qualities = [], [], []
    for middle, axis, width in _opposed_pairs(solid, gripper):
        lever = float(np.linalg.norm(np.cross(solid.center_of_mass - middle, axis)))
        if lever > longest_lever:
            continue
        hand = _swept_hand(gripper, width)
        # With the contact near the fingertips, the hand also gets at a low part without touching the table.
        for rotation, back in product(_turns(solid, axis), (0.0, max(gripper.pad_length / 2 - _FROM_EDGE, 0.0))):
            pose = make_pose(middle - back * rotation[:, 2], rotation)
            if not any(each.move(pose).meets(body) for each in hand):
                poses.append(pose)
                widths.append(width)
                qualities.append(0.5 - 0.5 * lever / min(longest_lever, 2 * solid.radius))
    stacked = np.array(poses).reshape(-1, 4, 4)
    quality = np.array(qualities) + 0.5 * np.sqrt(_pad_cover(solid.surface, gripper, stacked, np.array(widths)))
    order = np.argsort(-quality, kind="stable")
    return {"poses": stacked[order], "widths": np.array(widths)[order], "qualities": quality[order]}


def _opposed_pairs(solid: Solid, gripper: Gripper) -> list[tuple[Array, Array, float]]:
    """The middle, closing axis and width of well-spread pairs of contacts."""
    surface = solid.surface
    points, faces = surface.sample(_SAMPLES)
    normals = surface.normals[faces]
    # The far contact is found both through the material and from outside, as across a tube.
    through, inner = surface.cast(points - 1e-5 * normals, -normals)
    back, outer = surface.cast(points - gripper.stroke * normals, normals)
    points, normals = np.vstack([points, points]), np.vstack([normals, normals])
    widths, far = np.r_[through, gripper.stroke - back], np.r_[inner, outer]
    facing = -(surface.normals[far] * normals).sum(axis=1)
    keep = (far >= 0) & (facing > _SQUARE) & (widths > 0.3e-3) & (widths < gripper.stroke - 2 * _LEAST_GAP)
    points, normals, widths = points[keep], normals[keep], widths[keep]
    middles = points - normals * widths[:, None] / 2

    # Around both contacts there must be surface, so that a small error does not miss the part.
    sideways = np.array([frame_with_z(normal)[:, :2].T for normal in normals]).reshape(-1, 2, 3)
    ring = np.concatenate([sideways, -sideways], axis=1) * min(_FROM_EDGE, solid.radius / 4)
    keep = np.ones(len(points), bool)
    for side in (1, -1):
        starts = middles + side * normals * (widths[:, None] / 2 + _LEAST_GAP)
        drop = surface.cast(starts[:, None] + ring, -side * normals[:, None])[0] - _LEAST_GAP
        keep &= ((drop > -_PROUD) & (drop < _FROM_EDGE / 2)).all(axis=1)
    middles, normals, widths = middles[keep], normals[keep], widths[keep]
    if not len(middles):
        return []

    # Farthest-point sampling over position and axis, from the pair nearest the centre of mass.
    features = np.hstack([middles, 0.3 * solid.radius * (normals[:, :, None] * normals[:, None]).reshape(-1, 9)])
    chosen = [int(np.linalg.norm(middles - solid.center_of_mass, axis=1).argmin())]
    apart = np.linalg.norm(features - features[chosen[0]], axis=1)
    while len(chosen) < _MOST_PAIRS and apart.max() > _FROM_EDGE:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, np.linalg.norm(features - features[chosen[-1]], axis=1))
    return [(middles[index], normals[index], float(widths[index])) for index in chosen]


def _turns(solid: Solid, axis: Array) -> list[Array]:
    """Frames whose x is the axis. They start square to the steadiest placement, where one is."""
    ups = [each.part_in_table[2, :3] for each in sorted(solid.placements, key=lambda each: -each.stability)]
    up = next((up for up in ups if abs(up @ axis) < 0.7), frame_with_z(axis)[:, 0])
    z = unit(up - axis * (up @ axis))
    y = np.cross(z, axis)
    angles = np.arange(_TURNS) * 2 * np.pi / _TURNS
    return [np.column_stack([axis, np.cos(a) * y + np.sin(a) * z, np.cos(a) * z - np.sin(a) * y]) for a in angles]


def _swept_hand(gripper: Gripper, width: float) -> list[Body]:
    """The space that the fingers pass through as they approach and close, and the body as it approaches."""
    opening, room = opening_for(gripper, width), 1.5e-3
    shapes = []
    for side, finger in zip((1, -1), gripper.fingers(opening), strict=True):
        inner, outer = width / 2 + _PROUD, opening / 2 + gripper.finger_thickness + room
        size = np.array([outer - inner, *(finger.size[1:] + 2 * room)])
        shapes.append(Shape("box", size, make_pose((side * (inner + outer) / 2, 0, finger.pose[2, 3]))))
    body = gripper.body()
    size = body.size + np.array([2, 2, 2]) * 2 * room + (0, 0, _APPROACH)
    shapes.insert(0, Shape("cylinder", size, body.pose @ make_pose((0, 0, -_APPROACH / 2))))
    return [Body.of_shape("", shape) for shape in shapes]


def _pad_cover(surface: Surface, gripper: Gripper, poses: Array, widths: Array) -> Array:
    """The share of the less covered pad that lies on the part."""
    if not len(poses):
        return np.zeros(0)
    y, z = np.meshgrid(*(np.linspace(-0.4, 0.4, 5) * side for side in (gripper.finger_width, gripper.pad_length)))
    grid = poses[:, None, :3, 3] + y.reshape(-1, 1) * poses[:, None, :3, 1] + z.reshape(-1, 1) * poses[:, None, :3, 2]
    covers = []
    for outward in (poses[:, None, :3, 0], -poses[:, None, :3, 0]):
        drop = surface.cast(grid + outward * (widths[:, None, None] / 2 + _LEAST_GAP), -outward)[0] - _LEAST_GAP
        covers.append((drop < _PROUD).mean(axis=1))
    return np.minimum(*covers)
