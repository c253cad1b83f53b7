"""Open3D, which is an optional extra, and the conversions to and from its types."""

import ctypes
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from cell import Fault
from cell.interfaces import missing_library
from cell.model import Array, Mesh


@cache
def open3d() -> Any:
    """Raises Fault, with the command that installs it."""
    try:
        # Open3D links to libusb, which a server seldom has.
        with suppress(ImportError, OSError):
            import libusb_package

            ctypes.CDLL(str(libusb_package.get_library_path()), mode=ctypes.RTLD_GLOBAL)
        import open3d as library
    except (ImportError, OSError) as error:
        raise Fault(f"scanning needs Open3D: {missing_library(error, ['cellwright[scan]'])}") from None
    library.utility.set_verbosity_level(library.utility.VerbosityLevel.Error)  # it prints to stdout
    return library


def point_cloud(points: Array) -> Any:
    return open3d().geometry.PointCloud(open3d().utility.Vector3dVector(np.array(points, float)))


def triangle_mesh(mesh: Mesh) -> Any:
    vectors = open3d().utility
    return open3d().geometry.TriangleMesh(
        vectors.Vector3dVector(np.array(mesh.vertices, float)), vectors.Vector3iVector(np.array(mesh.faces, np.int32))
    )


def distances_to(mesh: Mesh, points: Array) -> Array:
    """From each point to the surface, exactly."""
    scene, tensor, middle = open3d().t.geometry.RaycastingScene(), open3d().core.Tensor, mesh.vertices.mean(axis=0)
    scene.add_triangles(tensor((mesh.vertices - middle).astype(np.float32)), tensor(mesh.faces.astype(np.uint32)))
    return scene.compute_distance(tensor((points - middle).astype(np.float32))).numpy().astype(float)
