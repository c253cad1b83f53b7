"""Pose hypotheses for a part in clutter: every view at every roll, tried on every spot of the image.

Nearly all tries end after a few points. The best are aligned to the image by ICP and by their outline.
"""

import numpy as np

from cell.model import Array, frame_with_z, rotation_about, spun, unit
from cell_motion import njit
from cell_vision.parallel_map import parallel_map
from cell_vision.part_model import PartModel
from cell_vision.template_alignment import align_templates, point_vote
from cell_vision.templates import BESIDE, ON, Templates
from cell_vision.view import View

_ROLLS = np.array([rotation_about((0, 0, 1), angle) for angle in np.arange(24) * np.pi / 12])
_SPACING = 0.2  # of the part's radius
_TILE = 160  # pixels, within which the camera looks the same way near enough
_MOST_SPOTS = 4000
_FACING = np.cos(np.radians(38))
_PER_SPOT = 4
_ALIGNED = 500
_SUNK = 0.45  # of the radius: how far into the table the coarse steps of the search may put a part
_MOST_CORNERS = 100


def template_hypotheses(view: View, shape: PartModel, where: Array) -> Array:
    """Poses in the camera's frame whose middle shows at a pixel in the mask `where`, likeliest first."""
    rows, columns = _spots(view, shape, where)
    if not len(rows):
        return np.zeros((0, 4, 4))
    templates, noise = shape.templates, view.noise_at(view.typical_depth)
    # The sign marks the table, which supports no hypothesis.
    depth = np.where(view.raised | ~view.valid, view.smooth, -view.smooth).astype(np.float32)
    depth[[0, -1]] = depth[:, [0, -1]] = 0  # the border stands for all beyond it
    spots = view.points(rows, columns, view.smooth)
    normals = _normals(view, rows, columns, spots)
    tolerance, tiles = 0.16 * shape.radius + 2 * noise, rows // _TILE * 1000 + columns // _TILE
    own = np.array([frame_with_z(direction).T for direction in templates.directions])

    def search(tile: int) -> tuple[Array, Array]:
        here = tiles == tile
        look = unit(spots[here].mean(axis=0))
        rotations = (frame_with_z(look) @ _ROLLS[:, None] @ own).reshape(-1, 3, 3)
        if view.table:
            spins = view.table.table_in_camera @ np.array([spun(yaw) for yaw in np.arange(30) * np.pi / 15])
            rotations = np.vstack([rotations, (spins[:, None] @ shape.faces)[..., :3, :3].reshape(-1, 3, 3)])
        views = (look @ rotations @ templates.directions.T).argmax(axis=1)
        up, floors = np.zeros(3), np.full(len(rotations), -1.0)
        if view.table:  # else a long part would pass for standing in the table, with only its end above it
            up, corners = view.table.up, shape.solid.corners[:: len(shape.solid.corners) // _MOST_CORNERS + 1]
            floors = -(up @ rotations @ corners.T).min(axis=1) - view.table.camera_in_table[2, 3] - _SUNK * shape.radius
        found = spots[here], normals[here]
        return _search(templates, rotations, views, up, floors, *found, depth, view.lens, tolerance)

    def align(poses: Array) -> Array:
        looks = np.einsum("ni,nij->nj", unit(poses[:, :3, :3] @ shape.center + poses[:, :3, 3]), poses[:, :3, :3])
        views = (looks @ templates.directions.T).argmax(axis=1)
        return align_templates(
            templates, poses, views, depth, view.lens, shape.radius, tolerance, 0.04 * shape.radius + 2 * noise
        )

    scores, poses = (np.concatenate(each) for each in zip(*parallel_map(search, list(np.unique(tiles))), strict=True))
    poses = poses[np.argsort(-scores, kind="stable")[: min(_ALIGNED, np.count_nonzero(scores > 0))]]
    scores = np.concatenate(list(parallel_map(align, np.array_split(poses, 4))))
    return poses[np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0.2)]]


def _spots(view: View, shape: PartModel, where: Array) -> tuple[Array, Array]:
    """One pixel for each cube of space, so that thin objects get their share."""
    rows, columns = np.nonzero(where[::2, ::2] & view.raised[::2, ::2])
    rows, columns, spacing = 2 * rows, 2 * columns, _SPACING * shape.radius
    points = view.points(rows, columns, view.smooth)
    while len(rows):
        cubes = np.floor(points / spacing)
        order = np.argsort(((points / spacing - cubes - 0.5) ** 2).sum(axis=1), kind="stable")
        chosen = order[np.unique(cubes[order].astype(np.int64) @ [1 << 40, 1 << 20, 1], return_index=True)[1]]
        if len(chosen) <= _MOST_SPOTS:
            return rows[chosen], columns[chosen]
        spacing *= max(1.1, np.sqrt(len(chosen) / _MOST_SPOTS))
    return rows, columns


def _normals(view: View, rows: Array, columns: Array, spots: Array) -> Array:
    """Zero beside a step, where there is none to tell."""
    v, u = (each.ravel() for each in np.mgrid[-4:5:2, -4:5:2])
    height, width = view.depth.shape
    near = view.points(
        np.clip(rows[:, None] + v, 0, height - 1), np.clip(columns[:, None] + u, 0, width - 1), view.smooth
    )
    near -= spots[:, None]
    kept = np.abs(near[..., 2]) < 14 * spots[:, 2:] / view.lens[0] + 2 * view.noise[rows, columns][:, None]
    near = np.where(
        kept[..., None], near - (near * kept[..., None]).sum(1, keepdims=True) / kept.sum(1)[:, None, None], 0
    )
    normals = np.linalg.eigh(near.mT @ near)[1][..., 0]
    return -normals * np.sign((normals * spots).sum(axis=1, keepdims=True)) * (kept.mean(axis=1, keepdims=True) > 0.75)


@njit(cache=True, fastmath=True, nogil=True)
def _search(
    templates: Templates,
    rotations: Array,
    views: Array,
    up: Array,
    floors: Array,
    spots: Array,
    normals: Array,
    depth: Array,
    lens: Array,
    tolerance: float,
) -> tuple[Array, Array]:
    """The best few poses for each spot, and their scores. Along `up`, each rotation's origin is above its floor."""
    scores, poses = np.zeros(len(spots) * _PER_SPOT), np.zeros((len(spots) * _PER_SPOT, 4, 4))
    turned, facing = np.empty((ON + BESIDE, 3), np.float32), np.empty(3)
    # The tries that are still alive, side by side: the origin's x, y and z, the total so far, and room for a depth.
    tries, alive, pixels = (
        np.empty((5, len(spots)), np.float32),
        np.empty(len(spots), np.int32),
        np.empty(len(spots), np.int32),
    )
    points, own_normals = templates.points, templates.normals
    for index in range(len(rotations)):
        view, count = views[index], 0
        for axis in range(3):
            a, b, c = rotations[index, axis, 0], rotations[index, axis, 1], rotations[index, axis, 2]
            facing[axis] = a * own_normals[view, 0, 0] + b * own_normals[view, 0, 1] + c * own_normals[view, 0, 2]
            for each in range(ON + BESIDE):
                turned[each, axis] = a * points[view, each, 0] + b * points[view, each, 1] + c * points[view, each, 2]
        for spot in range(len(spots)):
            alike = facing[0] * normals[spot, 0] + facing[1] * normals[spot, 1] + facing[2] * normals[spot, 2]
            alive[np.uint64(count)] = spot
            count += (alike >= _FACING) | (normals[spot, 2] == 0)
        for at in range(count):
            for axis in range(3):
                tries[axis, at] = spots[np.uint64(alive[at]), axis] - turned[0, axis]
            height = up[0] * tries[0, at] + up[1] * tries[1, at] + up[2] * tries[2, at]
            tries[3, at] = 0 if height >= floors[index] else -1e3
        # Points on the part and beside it take turns, so that a bare wall is dropped as early as thin air.
        for step in range(3 * BESIDE):
            each = ON + step // 3 if step % 3 == 2 else 1 + step - step // 3
            _vote_on_all(tries, count, turned[each], each < ON, depth, lens, tolerance, pixels)
            if step % 3 == 2:
                count = _keep_above(tries, alive, count, 0.32 * (step + 1) - 2.6)
                if count == 0:
                    break
        for at in range(count):
            slot = alive[at] * _PER_SPOT + view % _PER_SPOT
            if tries[3, at] > scores[slot]:
                scores[slot], poses[slot, 3, 3] = tries[3, at], 1
                for entry in range(12):
                    row, column = entry // 4, entry % 4
                    poses[slot, row, column] = rotations[index, row, column] if column < 3 else tries[row, at]
    return scores, poses


@njit(cache=True, fastmath=True, forceinline=True, error_model="numpy", _nrt=False)
def _vote_on_all(
    tries: Array, count: int, point: Array, on_part: bool, depth: Array, lens: Array, tolerance: float, pixels: Array
) -> None:
    """In three loops, of which the processor runs the first and the last on many tries at once."""
    fx, fy, cx, cy = np.float32(lens[0]), np.float32(lens[1]), np.float32(lens[2] + 0.5), np.float32(lens[3] + 0.5)
    x, y, z, width = point[0], point[1], point[2], np.int32(depth.shape[1])
    right, bottom, zero = np.float32(width - 1), np.float32(len(depth) - 1), np.float32(0)
    for at in range(count):
        inverse = np.float32(1) / max(tries[2, at] + z, np.float32(1e-2))
        u = min(max((tries[0, at] + x) * inverse * fx + cx, zero), right)
        v = min(max((tries[1, at] + y) * inverse * fy + cy, zero), bottom)
        pixels[at] = np.int32(v) * width + np.int32(u)
    for at in range(count):
        tries[4, at] = depth.flat[np.uint32(pixels[at])]
    for at in range(count):
        tries[3, at] += point_vote(tries[4, at], tries[2, at] + z, np.float32(tolerance), on_part)


@njit(cache=True, forceinline=True, _nrt=False)
def _keep_above(tries: Array, alive: Array, count: int, least: float) -> int:
    kept = np.uint64(0)
    for at in range(count):
        for row in range(4):
            tries[row, kept] = tries[row, at]
        alive[kept] = alive[at]
        kept += np.uint64(tries[3, at] > least)
    return int(np.int64(kept))
