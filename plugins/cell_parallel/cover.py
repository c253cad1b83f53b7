"""A gripper of any shape as boxes that enclose it tightly, so that the clipping kernel can check it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cell.geometry import hull_mesh, shape_mesh
from cell.interfaces import GAPS, OVERSHOOT, RETREAT, TOOL_CLEARANCE
from cell.model import HALF_TURN, Array, Grasps, Mechanism, Mesh, Shape, make_pose
from cell_motion import njit
from cell_parallel.box_queries import ANY, TOP, BoxTree, box_tree, probe, scratch
from cell_parallel.jaws import ROOM

_MOST_BOXES = 48
_CELLS = 64  # along y and along z
_TIGHT = 0.05e-3  # a box is not split once it stands out by less than this, on average
_TIP = 0.02  # the length over which the fit matters most
_PROUD = 0.4e-3  # as in `close_on`: how far the part may rise beside a pad, in each of three steps
_SLACK = 0.5e-3  # how far the boxes may stand out from the back of a pad
_ALL_ROUND = np.array([-1.0, -1, -1, 1, 1, 1])
_BACK = np.array([0, 0, -RETREAT, 0, 0, 0])


@dataclass(frozen=True)
class Cover:
    """Each box is a low and a high corner in the TCP frame. `finger` is the +x one at width zero.

    Both serve at either half turn. A body with a `radius` is a cylinder. `hulls` are the finger's and body's corners.
    """

    finger: Array
    body: Array
    radius: float
    hulls: tuple[Array, Array]

    @classmethod
    def of(cls, mechanism: Mechanism) -> "Cover":
        shapes = finger, body = mechanism.fingers[0].shapes[0], mechanism.body[0]
        meshes = [shape_mesh(finger), Mesh.joined([shape_mesh(body), shape_mesh(body).moved(HALF_TURN)])]
        boxes = [
            enclosing_boxes(mesh) if shape.kind == "mesh" else np.r_[mesh.vertices.min(0), mesh.vertices.max(0)][None]
            for shape, mesh in zip(shapes, meshes, strict=True)
        ]
        radius = float(body.size[0] / 2) if body.kind == "cylinder" else 0.0
        return cls(boxes[0], boxes[1], radius, (_corners(meshes[0]), _corners(meshes[1])))

    def meets(self, tree: BoxTree, grasps: Grasps, room: float) -> Array:
        """For each, whether the gripper comes within `room` of the mesh as it approaches and grips."""
        ends = np.sort([grasps.widths, grasps.openings], axis=0)
        fingers = _fingers_meet(tree, self.finger + room * _ALL_ROUND + _BACK, grasps.poses, *ends)
        return fingers | self.body_meets(tree, grasps.poses, room)

    def body_meets(self, tree: BoxTree, poses: Array, room: float) -> Array:
        still, radius = np.zeros(len(poses)), self.radius and self.radius + room
        boxes = self.body + room * _ALL_ROUND + _BACK
        return _boxes_meet(tree, boxes, _around(boxes), radius, 1, np.ascontiguousarray(poses), still, still)

    def external_openings(self, tree: BoxTree, poses: Array, widths: Array, stroke: float) -> Array:
        """The widest opening at which all but the pads stays clear of the part, or NaN if there is none."""
        inner = self.finger[:, 0]

        def clear(boxes: Array, proud: float, chosen: Array, openings: Array) -> Array:
            # What is flush with the pad may touch as the pad does. What is set back keeps its distance.
            boxes = np.column_stack([np.maximum(inner - ROOM, np.where(inner > -_PROUD, proud, -np.inf)), boxes[:, 1:]])
            return chosen[~_fingers_meet(tree, boxes, poses[chosen], widths[chosen], openings[chosen])]

        found = np.full(len(poses), np.nan)
        left = clear(self.finger, 5e-5, np.flatnonzero(~self.body_meets(tree, poses, 2 * ROOM)), widths)
        for gap in GAPS:
            fitting, openings = left, np.minimum(widths + 2 * gap, stroke)
            for rise in (1, 2, 3):
                grown = self.finger + _BACK + ROOM * np.array([0, -rise / 3, -1, 1, rise / 3, 1])
                fitting = clear(grown, rise * _PROUD, fitting, openings)
            found[fitting], left = openings[fitting], np.setdiff1d(left, fitting)
        return found

    def fits_inside(self, tree: BoxTree, grasps: Grasps, back: Array) -> Array:
        """Whether it enters with room to spare, and opens until only the `back` of each pad touches."""
        poses, openings = grasps.poses, grasps.openings
        bulk = (self.finger[:, 3] > back[:, 0].max() + _SLACK) | (self.finger[:, 1] < back[:, 1].min() - _SLACK)
        bulk |= self.finger[:, 4] > back[:, 1].max() + _SLACK
        opened = self.finger + np.where(bulk[:, None], ROOM * _ALL_ROUND, (0, 0, 0, -_SLACK, 0, 0))
        met = _fingers_meet(tree, self.finger + ROOM * _ALL_ROUND + _BACK, poses, openings, openings)
        met |= _fingers_meet(tree, opened, poses, openings, grasps.widths)
        return ~(met | self.body_meets(tree, poses, 2 * ROOM))

    def spare_height(self, poses: Array, widths: Array, planes: Array) -> Array:
        """(poses, planes): how much lower the gripper could be at those widths and still put a part down."""
        finger, body = self.hulls
        found = np.empty((len(poses), len(planes)))
        for column, plane in enumerate(planes):
            up = plane[:3] @ poses[:, :3, :3]
            lowest = (up @ body.T).min(axis=1)
            for own in (up, up * (-1, -1, 1)):
                lowest = np.minimum(lowest, (own @ finger.T).min(axis=1) + own[:, 0] * widths / 2)
            found[:, column] = poses[:, :, 3] @ plane + lowest - TOOL_CLEARANCE * np.abs(up).sum(axis=1)
        return found - OVERSHOOT - 1e-4

    def swept(self, width: float, opening: float) -> Mesh:
        travel = np.array([min(width, opening), 0, 0, max(width, opening), 0, 0]) / 2
        finger = Mesh.joined([_solid("box", box) for box in self.finger + travel + _BACK])
        body = [_solid("cylinder" if self.radius else "box", box) for box in self.body + _BACK]
        return Mesh.joined([*body, finger, finger.moved(HALF_TURN)])


def enclosing_boxes(mesh: Mesh) -> Array:
    """Split along y and z, the box with the most air first. Each spans the mesh along x, so it holds the inside too."""
    ys, zs = (_grid_lines(mesh.vertices[:, axis]) for axis in (1, 2))
    low, high = _spans(mesh, ys, zs)
    # Lengths along z are stretched toward the tip, where the gripper comes nearest to things.
    edges = ys, _TIP**2 / (zs[-1] - zs + _TIP)
    volumes = np.maximum(high - low, 0) * np.outer(*map(np.diff, edges))

    def trimmed(cells: tuple[slice, ...]) -> tuple[slice, ...]:
        filled = np.nonzero(np.isfinite(low[cells]))
        return tuple(slice(s.start + at.min(), s.start + at.max() + 1) for s, at in zip(cells, filled, strict=True))

    def area(cells: tuple[slice, ...]) -> float:
        return float(np.prod([edge[s.stop] - edge[s.start] for edge, s in zip(edges, cells, strict=True)]))

    def air(cells: tuple[slice, ...]) -> float:
        return float(area(cells) * (high[cells].max() - low[cells].min()) - volumes[cells].sum())

    def halves(cells: tuple[slice, ...]) -> list[tuple[slice, ...]]:
        options = []
        for axis, whole in enumerate(cells):
            sections = volumes[cells].sum(axis=1 - axis) / np.diff(edges[axis])[whole]
            # No single cut saves anything on a fork, so an abrupt change of section breaks the tie.
            for cut, change in enumerate(np.abs(np.diff(sections)), whole.start + 1):
                sides = slice(whole.start, cut), slice(cut, whole.stop)
                pair = [trimmed((*cells[:axis], side, *cells[axis + 1 :])) for side in sides]
                options.append((sum(map(air, pair)) - 1e-5 * change, pair))
        return min(options, key=lambda option: option[0])[1]

    boxes = [trimmed((slice(0, len(ys) - 1), slice(0, len(zs) - 1)))]
    while len(boxes) < _MOST_BOXES and (loose := [each for each in boxes if air(each) > _TIGHT * area(each)]):
        boxes.remove(worst := max(loose, key=air))
        boxes += halves(worst)
    return np.array(
        [(low[y, z].min(), ys[y.start], zs[z.start], high[y, z].max(), ys[y.stop], zs[z.stop]) for y, z in boxes]
    )


def _grid_lines(values: Array) -> Array:
    """Even ones, and those of the corners if they are few, so that a step in a CAD shape is met exactly."""
    corners = np.unique(values.round(6))
    lines = np.union1d(np.linspace(corners[0], corners[-1], _CELLS + 1), corners[: _CELLS * (len(corners) <= _CELLS)])
    return lines[np.diff(lines, prepend=-np.inf) > 5e-6]


def _spans(mesh: Mesh, ys: Array, zs: Array) -> tuple[Array, Array]:
    """The least and the greatest x in each cell of a grid; inf and -inf in an empty one."""
    tree, found, work = box_tree(mesh.triangles), np.empty(6), scratch()
    tops, frames = np.full((2, len(ys) - 1, len(zs) - 1), -np.inf), (np.diag([-1.0, 1, 1, 1]), np.eye(4))
    for side, y, z in product(*map(range, tops.shape)):
        # A face on the border between two cells must not count for the one that is empty.
        region = np.array([-10, ys[y] + 2e-6, zs[z] + 2e-6, 10, ys[y + 1] - 2e-6, zs[z + 1] - 2e-6])
        if probe(tree, frames[side], region, 0.0, TOP, found, work):
            tops[side, y, z] = found[3]
    return -tops[0], tops[1]


def _corners(mesh: Mesh) -> Array:
    return hull_mesh(mesh.vertices).vertices


def _solid(kind: str, box: Array) -> Mesh:
    shape = Shape("box" if kind == "box" else "cylinder", box[3:] - box[:3], make_pose((box[:3] + box[3:]) / 2))
    return shape_mesh(shape)


def _around(boxes: Array) -> Array:
    return np.r_[boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)]


def _fingers_meet(tree: BoxTree, boxes: Array, poses: Array, narrow: Array, wide: Array) -> Array:
    return _boxes_meet(tree, boxes, _around(boxes), 0.0, 2, np.ascontiguousarray(poses), narrow / 2, wide / 2)


@njit(cache=True, nogil=True)
def _boxes_meet(
    tree: BoxTree, boxes: Array, around: Array, radius: float, sides: int, poses: Array, nears: Array, fars: Array
) -> Array:
    """For each pose, whether a box meets the mesh as it slides along x. A second side is half a turn about z."""
    met, region, found = np.zeros(len(poses), np.bool_), np.empty(6), np.empty(6)
    frame, work = np.eye(4), scratch()
    for index in range(len(poses)):
        for side in range(sides):
            for row in range(3):
                for column in range(4):
                    frame[row, column] = poses[index, row, column] * (1 - 2 * side if column < 2 else 1)
            for box in range(-1, 0 if met[index] else len(boxes)):
                for each in range(6):
                    region[each] = around[each] if box < 0 else boxes[box, each]
                region[0] += nears[index]
                region[3] += fars[index]
                hit = probe(tree, frame, region, radius, ANY, found, work)
                if hit != (box < 0):  # all are clear, or this one is not
                    met[index] |= hit
                    break
    return met
