"""The grasps whose pads lie flat on a part, and those of them that hold for every pose that it may have."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace

from cell.files import cached_arrays
from cell.geometry import Surface, mass_of, solid_of
from cell.interfaces import GAPS
from cell.model import Array, EndEffector, Grasp, Grasps, Gripper, Part, Pose, PoseCovariance, transform_points
from cell_grasping import find_grasps
from cell_parallel import JawGeometry, jaw_geometry, jaws_meet, tree_of

_GRID = 12
_FLAT = 0.04e-3  # what lies this near a pad bears on it
_LEAST_SPAN = 4.5e-3  # a shorter contact constrains no angle
_PROUD = 0.4e-3
_ROOM = 1e-3
_BLIND_STEP = 4e-3
_ALIKE = np.cos(np.radians(2))
_CORNERS = np.array(list(product((1, -1), repeat=2)))


@dataclass(frozen=True)
class FlatGrasps:
    """Best first. `groups` numbers their closing directions, which are `directions`."""

    grasps: Grasps
    groups: Array
    directions: Array
    spans: Array  # of each contact, the longer and the shorter


@dataclass(frozen=True)
class FittedGrasp:
    """A grasp with its opening for one covariance. `leeway` is how far the gripper may have to go sideways."""

    grasp: Grasp
    marks: Array
    leeway: float
    blind: float


def flats_of(part: Part, tool: EndEffector) -> FlatGrasps:
    grasps, gripper = find_grasps(part, tool), tool.as_gripper
    grasps = grasps[grasps.openings > grasps.widths]

    def build() -> dict[str, Array]:
        return {"spans": _bearing(solid_of(part.mesh).surface, gripper, grasps.poses, grasps.widths)[2]}

    spans = cached_arrays(
        f"flats-1-{tool.method}", [part.mesh.digest, mass_of(part), tool.fingerprint, *part.limits], build
    )["spans"]
    merit = grasps.qualities + spans.sum(axis=1) / (gripper.finger_width + gripper.pad_length)
    chosen = np.argsort(-merit, kind="stable")
    chosen = chosen[spans[chosen, 0] > 0]
    axes, groups, directions = grasps.poses[chosen, :3, 0], np.full(len(chosen), -1), list[Array]()
    while len(left := np.flatnonzero(groups < 0)):
        groups[left[np.abs(axes[left] @ axes[left[0]]) > _ALIKE]] = len(directions)
        directions.append(axes[left[0]])
    return FlatGrasps(grasps[chosen], groups, np.reshape(directions, (-1, 3)), spans[chosen])


def marks_of(part: Part, gripper: Gripper, tcp_in_part: Pose, width: float) -> Array | None:
    """The ends of the contact's two axes, which fall together where it is a line. None for a point."""
    middles, axes, spans = _bearing(solid_of(part.mesh).surface, gripper, tcp_in_part[None], np.array([width]))
    ends = middles[0] + np.vstack([side * axes[0] * spans[0, :, None] / 2 for side in (1, -1)])
    return transform_points(tcp_in_part, np.column_stack([np.zeros(4), ends])) if spans[0, 0] else None


def fit_to(part: Part, gripper: Gripper, grasp: Grasp, spread: PoseCovariance) -> FittedGrasp | None:
    """None unless, at every pose that the covariance allows, the pads bear and nothing else of the gripper touches."""
    pose, jaws, tree = grasp.tcp_in_part, jaw_geometry(gripper), tree_of(part.mesh)
    corners = [(x * grasp.width / 2, y * jaws.half_width, z) for x, y in _CORNERS for z in (jaws.tip, jaws.palm)]
    x, y, z = spread.bound(transform_points(pose, np.array(corners))[:, None], pose[:3, :3].T).max(axis=0)
    opening = min(grasp.width + 2 * max(x + _ROOM, GAPS[1]), gripper.stroke)
    # The gripper follows the part along x, so the fingers need room only outside the faces that they close on.
    swollen = jaws._replace(
        half_width=jaws.half_width + y + _ROOM,
        tip=jaws.tip + z + _ROOM,
        palm=jaws.palm + z + _ROOM,
        radius=jaws.radius + np.hypot(x, y) + _ROOM,
    )

    def meets(jaws: JawGeometry, width: float, backs: Array) -> Array:
        poses, count = np.repeat(pose[None], len(backs), axis=0), len(backs)
        poses[:, :3, 3] -= backs[:, None] * pose[:3, 2]
        return jaws_meet(tree, jaws, poses, np.full(count, width), np.full(count, opening + 2 * x + _ROOM), 0.0)

    if meets(swollen, grasp.width + 2 * _PROUD, np.zeros(1))[0]:
        return None
    astray = np.repeat(pose[None], 4, axis=0)
    astray[:, :3, 3] += _CORNERS * (y, z) @ pose[:3, 1:3].T
    surface, marks = solid_of(part.mesh).surface, marks_of(part, gripper, pose, grasp.width)
    spans = _bearing(surface, gripper, astray, np.full(4, grasp.width))[2]
    if marks is None or (spans > 0).sum(axis=1).min() < np.linalg.matrix_rank(marks - marks[0], 1e-6):
        return None
    blind = 0.0
    if opening < grasp.width + 2 * x:
        backs = np.arange(0, gripper.finger_length + 2 * z, _BLIND_STEP)
        blind = float(backs[meets(swollen, max(opening - 2 * x, 0.0), backs)].max(initial=0)) + _BLIND_STEP
    return FittedGrasp(replace(grasp, opening=opening), marks, float(x), blind)


def _bearing(surface: Surface, gripper: Gripper, poses: Array, widths: Array) -> tuple[Array, Array, Array]:
    """Where both pads bear: the middle in the TCP's y and z, the two axes, and their spans; 0 if too short."""
    steps = (np.arange(_GRID) + 0.5) / _GRID - 0.5
    grid = np.array(list(product(steps * gripper.finger_width, steps * gripper.pad_length)))
    points = poses[:, None, :3, 3] + grid @ poses[:, :3, 1:3].mT
    bears = np.ones(points.shape[:2], bool)
    for side in (1, -1):
        outward = side * poses[:, None, :3, 0]
        gaps = surface.cast(points + outward * (widths[:, None, None] / 2 + _PROUD), -outward)[0]
        bears &= gaps < np.minimum(gaps.min(axis=1, keepdims=True), 1.5 * _PROUD) + _FLAT
    counts = np.maximum(bears.sum(axis=1), 1)[:, None]
    middles = bears @ grid / counts
    offsets = (grid - middles[:, None]) * bears[..., None]
    axes = np.linalg.eigh(offsets.mT @ offsets)[1].mT[:, ::-1]
    spans = np.ptp(offsets @ axes.mT, axis=1)
    return middles, axes, np.where(spans > _LEAST_SPAN, spans, 0.0)
