"""From an isosurface to a mesh that planners can use: few triangles, and flat where the part can stand."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from cell.geometry import Surface, shared_edges
from cell.model import Array, Mesh, frame_with_z, unit
from cell_scanning.open3d_library import triangle_mesh

_TOUCHES = 0.3e-3  # the roughness of a scanned plane
_FACETS = 60
_SAME_PLANE = np.cos(np.radians(4))
_WIDER_THAN_ROUND = 1.6


def is_closed(mesh: Mesh) -> bool:
    return 2 * len(shared_edges(mesh.faces)[0]) == mesh.faces.size


def decimated(mesh: Mesh, triangles: int) -> Mesh:
    """With more triangles where so few would pinch a thin wall."""
    smooth = triangle_mesh(mesh).filter_smooth_taubin(3)
    while triangles < len(mesh.faces):
        found = smooth.simplify_quadric_decimation(triangles).remove_unreferenced_vertices()
        if is_closed(fewer := Mesh(np.array(found.vertices), np.array(found.triangles, np.int32))):
            return fewer
        triangles = int(1.5 * triangles)
    return mesh


def with_flat_supports(mesh: Mesh) -> Mesh:
    """A noisy plane would rest on its three highest bumps, and seem to tip. So each is pressed flat."""
    vertices, done = mesh.vertices.copy(), list[Array]()
    hull, samples = ConvexHull(vertices), Surface(mesh).sample(20_000)[0]
    corners = vertices[hull.simplices]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    for normal in hull.equations[np.argsort(-areas, kind="stable")[:_FACETS], :3]:
        if all(normal @ each < _SAME_PLANE for each in done) and (plane := _support(samples, normal)) is not None:
            heights = vertices @ plane[:3] - plane[3]
            if heights.max() < 2 * _TOUCHES:
                # Fading out, for a step would round a symmetric part's like edges differently.
                vertices -= np.outer(heights * np.clip(2 + 2 * heights / _TOUCHES, 0, 1), plane[:3])
                done.append(plane[:3])
    return Mesh(vertices, mesh.faces)


def _support(samples: Array, normal: Array) -> Array | None:
    """The plane through the outermost samples, as its normal and offset. None if they could be of a round side."""
    for _ in range(3):
        heights = samples @ normal
        if len(touching := samples[heights > heights.max() - _TOUCHES]) < 20:
            return None
        fitted = np.linalg.eigh(np.cov(touching.T))[1][:, 0]
        if abs(fitted @ normal) < _SAME_PLANE:
            return None
        normal = unit(fitted * (fitted @ normal))
    try:
        outline = ConvexHull(flat := touching @ frame_with_z(normal)[:, :2])
    except QhullError:
        return None
    width = np.ptp(flat[outline.vertices] @ outline.equations[:, :2].T, axis=0).min()
    chord = 2 * np.sqrt(np.ptp(heights) * _TOUCHES)  # of a cylinder of the part's height
    return np.r_[normal, np.median(touching @ normal)] if width > _WIDER_THAN_ROUND * chord else None
