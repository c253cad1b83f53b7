"""A tool's quick answers about space, against points on its mechanism. They may be a little cautious, never bold."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from cell.geometry.shapes import shape_mesh
from cell.geometry.surface import Surface, distance_to_triangles
from cell.interfaces.tools import OVERSHOOT, RETREAT
from cell.model import Array, Grasps, Mesh, Pose, Shape, make_pose
from cell.model.end_effector import EndEffector
from cell.model.pose import transform_points
from cell.testing.bench import require

_PROBES = 60
_PROBE = 2e-3  # the side of the cube that stands for an obstacle
_ROOM = 3e-3
_CAUTION = 5e-3  # how much more room than the mechanism needs an answer may ask for
_FACETS = 0.01  # the share of its radius by which a round shape's mesh is too large


def check_geometry(tool: EndEffector) -> None:
    random = np.random.default_rng(0)
    _check_symmetry(tool)
    for width, opening in ((0.2 * tool.stroke, 0.5 * tool.stroke), (0.6 * tool.stroke, tool.stroke)):
        _check_spare_height(tool, width, opening, random)
        _check_meets(tool, width, opening, random)
        _check_swept(tool, width, opening, random)


def _check_symmetry(tool: EndEffector) -> None:
    mesh = _mesh(tool.mechanism.shapes(tool.stroke / 2) + tool.mechanism.lips())
    points = Surface(mesh).sample(200)[0]
    points = np.vstack([points, *(shape_mesh(s).vertices[:8] for s in tool.mechanism.shapes(tool.stroke / 2))])
    for turn in tool.equal_turns[1:]:
        off = _distances(transform_points(turn, points), mesh).max()
        rule = f"equal turns must be equal: 1/{tool.symmetry} of a turn moves the mechanism by {off * 1000:.1f} mm"
        require(off <= _tolerance(tool), rule)


def _check_spare_height(tool: EndEffector, width: float, opening: float, random: np.random.Generator) -> None:
    poses = np.array([_random_pose(random) for _ in range(8)])
    planes = np.array([_random_pose(random)[2] for _ in range(20)])
    found = tool.spare_height(_grasps(poses, width, opening), planes)
    require(np.shape(found) == (len(poses), len(planes)), "spare_height must return an array of (grasps, planes)")
    corners = _mesh(tool.mechanism.shapes(width) + tool.mechanism.shapes(opening)).vertices
    lowest = [(transform_points(pose, corners) @ planes[:, :3].T + planes[:, 3]).min(axis=0) for pose in poses]
    excess = found - (np.array(lowest) - OVERSHOOT)
    rule = "spare_height must agree with the mechanism's lowest point, and is {:.1f} mm too {}"
    require(excess.max() <= _tolerance(tool), rule.format(excess.max() * 1000, "large"))
    require(excess.min() >= -_CAUTION, rule.format(-excess.min() * 1000, "small"))


def _check_meets(tool: EndEffector, width: float, opening: float, random: np.random.Generator) -> None:
    pose = _random_pose(random)

    def meets(point: Array, room: float) -> bool:
        cube = shape_mesh(Shape("box", np.full(3, _PROBE), pose @ make_pose(point)))
        found = tool.meets(cube, _grasps(pose[None], width, opening), room)
        require(
            np.shape(found) == (1,) and found.dtype == bool, "meets must return an array with a bool for each grasp"
        )
        return bool(found[0])

    for point in _passed_points(tool, width, opening, random):
        require(meets(point, 0.0), f"meets must be true for an obstacle in the tool's way, as at {_where(point)}")
        x, y, z = _random_pose(random)[:3, 2]
        near = point + 0.9 * _ROOM * np.array([x, y, abs(z)])  # not behind it, where the arm is
        require(meets(near, _ROOM), f"meets must be true for an obstacle within `room`, as at {_where(near)}")
    around = _passed_points(tool, width, opening, random)
    around += random.normal(0, 0.02, around.shape)
    for point in around[_outside(tool, width, opening, around) > _CAUTION + _PROBE]:
        require(not meets(point, 0.0), f"meets must be false for an obstacle well clear, as at {_where(point)}")


def _check_swept(tool: EndEffector, width: float, opening: float, random: np.random.Generator) -> None:
    swept, points = tool.swept(width, opening), _passed_points(tool, width, opening, random)
    missed = points[(_distances(points, swept) > _tolerance(tool)) & (np.abs(_winding_numbers(points, swept)) < 0.5)]
    for point in missed:
        require(False, f"swept must enclose all that the tool passes through, and leaves out {_where(point)}")
    beyond = _outside(tool, width, opening, swept.vertices).max()
    require(beyond <= _CAUTION, f"swept must keep near the tool's way, and reaches {beyond * 1000:.1f} mm beyond it")


def _passed_points(tool: EndEffector, width: float, opening: float, random: np.random.Generator) -> Array:
    """On each rigid shape as the fingers open, and then as the open tool backs off. Half are corners."""
    points: list[Array] = []
    for phase in np.r_[0.0, 1.0, 2.0, random.uniform(0, 2, 3)]:
        shapes = tool.mechanism.shapes(width + (opening - width) * min(phase, 1))
        for mesh in map(shape_mesh, shapes):
            count = max(_PROBES // (12 * len(shapes)), 2)
            own = np.vstack([random.choice(mesh.vertices, count), Surface(mesh).sample(count, len(points))[0]])
            points.append(own - (0, 0, RETREAT * max(phase - 1, 0)))
    return np.vstack(points)


def _outside(tool: EndEffector, width: float, opening: float, points: Array) -> Array:
    """At least how far each point is from the convex hull of every shape's way."""
    lips, distances = tool.mechanism.lips(), []
    for pair in zip(tool.mechanism.shapes(width) + lips, tool.mechanism.shapes(opening) + lips, strict=True):
        corners = _mesh(list(pair)).vertices
        planes = ConvexHull(np.vstack([corners, corners - (0, 0, RETREAT)])).equations
        distances.append((points @ planes[:, :3].T + planes[:, 3]).max(axis=1))
    return np.min(distances, axis=0)


def _winding_numbers(points: Array, mesh: Mesh) -> Array:
    """How many closed pieces enclose each point, by the solid angles of their triangles."""
    corners = mesh.triangles - points[:, None, None]
    corners /= np.maximum(np.linalg.norm(corners, axis=-1, keepdims=True), 1e-12)
    dots = (corners * np.roll(corners, 1, axis=2)).sum(axis=(2, 3))
    return np.arctan2(np.linalg.det(corners), 1 + dots).sum(axis=1) / (2 * np.pi)


def _distances(points: Array, mesh: Mesh) -> Array:
    triangles = mesh.triangles
    return np.array([distance_to_triangles(point, triangles).min() for point in points])


def _tolerance(tool: EndEffector) -> float:
    return 1e-4 + _FACETS * np.linalg.norm(_mesh(tool.mechanism.body).vertices[:, :2], axis=1).max()


def _mesh(shapes: list[Shape]) -> Mesh:
    return Mesh.joined([shape_mesh(shape) for shape in shapes])


def _grasps(poses: Array, width: float, opening: float) -> Grasps:
    return Grasps(poses, *(np.full(len(poses), each) for each in (width, opening, 1.0)))


def _random_pose(random: np.random.Generator) -> Pose:
    return make_pose(random.normal(0, 0.1, 3), Rotation.from_quat(random.normal(size=4)).as_matrix())


def _where(point: Array) -> str:
    return f"{(point * 1000).round(1).tolist()} mm in the TCP frame"
