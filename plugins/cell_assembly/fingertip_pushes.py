"""Poses at which a parallel gripper's fingertips press on a part, with no grip."""

from itertools import product

import numpy as np

from cell.geometry import far_apart, solid_of
from cell.interfaces import LEAST_GAP, TOOL_CLEARANCE
from cell.model import Array, EndEffector, Grasps, Mesh, frame_with_z, make_pose, rotation_about, spun

_BEARING = 0.3e-3
_SQUARE = 0.95  # the cosine by which a face must oppose the push
_WIDTH_STEP = 4e-3
_BALANCED = 5e-3  # a push this far off the axis is half as good
_SPOTS, _FLAT = 48, 5e-3
_TILTS = np.radians([0, 35, 55])


def axial_pushes(mesh: Mesh, tool: EndEffector, direction: Array, through: Array) -> Grasps:
    """Both fingers push along `direction`, about the line `through` a point. The best balanced come first."""
    jaws, solid = tool.jaws, solid_of(mesh)
    assert jaws
    start = make_pose(through - 3 * solid.radius * direction, frame_with_z(direction))
    choices = list(product(np.arange(8) * np.pi / 8, np.arange(LEAST_GAP, tool.stroke, _WIDTH_STEP)))
    poses, widths = np.array([start @ spun(yaw) for yaw, _ in choices]), np.array([width for _, width in choices])
    sides, inward, along = np.array(list(product((1, -1), (0.2, 0.5, 0.8), (-0.35, -0.15, 0, 0.15, 0.35)))).T
    x = sides * (widths[:, None] / 2 + inward * jaws.finger_thickness)
    tips = np.stack([x, np.broadcast_to(along * jaws.finger_width, x.shape)], axis=2)
    lengths, faces = solid.surface.cast(poses[:, None, :3, 3] + tips @ poses[:, :3, :2].mT, direction)
    firsts = np.minimum(lengths.min(axis=1), 1.0)
    bears = (lengths < firsts[:, None] + _BEARING) & (-solid.surface.normals[faces] @ direction > _SQUARE)
    counts = bears.sum(axis=1)
    aside = np.linalg.norm((tips * bears[..., None]).sum(axis=1), axis=1) / np.maximum(counts, 1)
    poses[:, :3, 3] += (firsts[:, None] - tool.overhang) * direction
    found = Grasps(poses, widths, widths, np.minimum(counts / 6, 1) / (1 + aside / _BALANCED))[counts > 1]
    return found[np.argsort(-found.qualities, kind="stable")]


def downward_presses(mesh: Mesh, tool: EndEffector, up: Array) -> tuple[Grasps, Array]:
    """Closed fingers stand on a level top face, upright or on an edge of their tips. Also where they bear."""
    jaws, surface = tool.jaws, solid_of(mesh).surface
    assert jaws
    points, faces = surface.sample(1500)
    points, level = points[surface.normals[faces] @ up > 0.995], frame_with_z(-up)
    around = _FLAT * np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (0, 0)]) @ level[:, :2].T
    drops = surface.cast(points[:, None] + around + surface.size * up, -up)[0] - surface.size
    points = points[(np.abs(drops) < _BEARING).all(axis=1)]
    points = points[far_apart(points, _SPOTS)] if len(points) else points
    offsets = []
    for tilt, yaw in product(_TILTS, np.arange(8) * np.pi / 4):
        turn = level @ rotation_about((0, 0, 1), yaw) @ rotation_about((1, 0, 0), tilt)
        offsets.append(make_pose(-turn @ (0, np.sign(tilt) * jaws.finger_width / 2, tool.overhang), turn))
    poses, points = np.tile(offsets, (len(points), 1, 1)), np.repeat(points, len(offsets), axis=0)
    poses[:, :3, 3] += points
    widths = np.full(len(poses), LEAST_GAP)
    return Grasps(poses, widths, widths, np.ones(len(poses))), points


def touch_only_by_tips(mesh: Mesh, tool: EndEffector, pushes: Grasps, direction: Array) -> Array:
    """For each, whether the tool is clear of a mesh until its fingertips are all but there."""
    return ~tool.meets(mesh, pushes.moved(make_pose(-2 * TOOL_CLEARANCE * direction)), TOOL_CLEARANCE)
