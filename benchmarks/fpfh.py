"""The baseline: Open3D's plane removal, FPFH features, RANSAC and point-to-plane ICP. It always gives a pose."""

import ctypes

import libusb_package
import numpy as np

ctypes.CDLL(str(libusb_package.get_library_path()), mode=ctypes.RTLD_GLOBAL)  # Open3D links to it

import open3d as o3d  # noqa: E402

from cell.geometry.solid import solid_of  # noqa: E402

registration, Near = o3d.pipelines.registration, o3d.geometry.KDTreeSearchParamHybrid


def detect(part, image):
    o3d.utility.random.seed(0)
    solid = solid_of(part.mesh)
    voxel, (points, faces) = max(solid.radius / 12, 2e-3), solid.surface.sample(20_000)
    model = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points))
    model.normals = o3d.utility.Vector3dVector(solid.surface.normals[faces])
    seen = (image.intrinsics.rays() * image.depth[..., None])[image.depth > 0]
    scene = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(seen))
    plane = scene.random_down_sample(0.05).segment_plane(5e-3, 3, 300)[0]
    scene = scene.select_by_index(np.flatnonzero(np.abs(seen @ plane[:3] + plane[3]) > 6e-3))
    scene = scene.remove_radius_outlier(4, 6e-3)[0]
    if len(scene.points) < 20:
        return []
    few_model, few_scene = model.voxel_down_sample(voxel).normalize_normals(), scene.voxel_down_sample(voxel)
    few_scene.estimate_normals(Near(2.5 * voxel, 30))
    few_scene.orient_normals_towards_camera_location()
    features = [registration.compute_fpfh_feature(each, Near(5 * voxel, 100)) for each in (few_scene, few_model)]
    checks = [
        registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
        registration.CorrespondenceCheckerBasedOnDistance(1.5 * voxel),
    ]
    rigid, limit = (
        registration.TransformationEstimationPointToPoint(False),
        registration.RANSACConvergenceCriteria(100_000, 0.999),
    )
    rough = registration.registration_ransac_based_on_feature_matching(
        few_scene, few_model, *features, True, 1.5 * voxel, rigid, 3, checks, limit
    )
    to_plane = registration.TransformationEstimationPointToPlane()
    return [
        np.linalg.inv(
            registration.registration_icp(scene, model, 1.5 * voxel, rough.transformation, to_plane).transformation
        )
    ]
