"""From the scans of several placements to one closed mesh, with its error."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from cell import TaskFailure
from cell.geometry import solid_of
from cell.model import Array, Mesh, Pose, invert, spun, transform_points
from cell_scanning.coverage import Unseen
from cell_scanning.interface import ScanReport
from cell_scanning.open3d_library import distances_to
from cell_scanning.placement_scan import PlacementScan, shape_of
from cell_scanning.registration import Union, register
from cell_scanning.settings import ScanSettings
from cell_scanning.simplification import decimated, with_flat_supports
from cell_scanning.symmetry import round_mesh, symmetrized
from cell_scanning.volume import Field, fuse

_VOXELS = 2_000_000
_CONFIDENCE = 0.95


def register_all(scans: list[PlacementScan]) -> tuple[dict[PlacementScan, Pose], dict[str, str]]:
    """Their poses in one frame, and why each of the others has none. One may be the link to another."""
    poses, reasons, tried = {scans[0]: np.eye(4)}, dict[str, str](), dict[PlacementScan, int]()
    while scan := next((each for each in scans if each not in poses and tried.get(each) != len(poses)), None):
        tried[scan] = len(poses)
        try:
            poses[scan] = register(Union([(each.shape, pose) for each, pose in poses.items()]), scan.shape)
            reasons.pop(scan.name, None)
        except TaskFailure as failure:
            reasons[scan.name] = str(failure)
    if len(poses) == 1 and len(scans) > 2 and len((rest := register_all(scans[1:]))[0]) > 1:
        return rest[0], {scans[0].name: "no other placement can be registered to it"} | rest[1]
    return poses, reasons


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """All in the mesh's frame, in which the part stands on z = 0, with its length along x."""

    mesh: Mesh
    symmetry: str
    poses: dict[PlacementScan, Pose]
    left_out: dict[str, str]
    measured: Array
    voxel: float
    depth_accuracy: float

    @cached_property
    def unseen(self) -> Unseen:
        return Unseen.of(self.mesh, self.measured, self.voxel)

    def report(self) -> ScanReport:
        """The error is measured against the finished mesh, so it includes what smoothing and symmetry have changed."""
        some = self.measured[:: len(self.measured) // 100_000 + 1]
        residual = float(np.quantile(distances_to(self.mesh, some), _CONFIDENCE))
        scale = self.depth_accuracy * max(each.range for each in self.poses)
        return ScanReport(
            size=np.ptp(self.mesh.vertices, axis=0).tolist(),
            volume=solid_of(self.mesh).volume,
            triangles=len(self.mesh.faces),
            symmetry=self.symmetry,
            error=float(np.linalg.norm([residual, scale, self.voxel / 2])),
            residual=residual,
            voxel=self.voxel,
            unseen_share=self.unseen.share,
            unseen=self.unseen.patches(),
            placements={scan.name: invert(pose).round(6).tolist() for scan, pose in self.poses.items()},
            left_out=self.left_out,
        )


def reconstruct(scans: list[PlacementScan], settings: ScanSettings) -> Reconstruction:
    """Raises TaskFailure unless two or more placements can be registered."""
    poses, left_out = register_all(scans)
    if len(poses) < 2:
        reasons = "; ".join(f"{name}: {why}" for name, why in left_out.items())
        raise TaskFailure(reasons or "one placement hides the side that the part rests on; another is needed")
    views = [view.moved(pose) for scan, pose in poses.items() for view in scan.views]
    corners = np.vstack([transform_points(pose, scan.mesh.vertices) for scan, pose in poses.items()])
    field = fuse(views, list(poses.values()), corners.min(axis=0), corners.max(axis=0), settings.voxel, _VOXELS)
    measured = np.vstack([transform_points(pose, scan.measured) for scan, pose in poses.items()])
    mesh, symmetry = _meshed(field, measured, settings)
    frame = _standing(mesh)
    poses, measured = {scan: frame @ pose for scan, pose in poses.items()}, transform_points(frame, measured)
    return Reconstruction(mesh.moved(frame), symmetry, poses, left_out, measured, field.voxel, settings.depth_accuracy)


def _meshed(field: Field, measured: Array, settings: ScanSettings) -> tuple[Mesh, str]:
    symmetric = None
    if tolerance := settings.symmetry_tolerance:
        shape = shape_of(field, field.surface(), measured)
        if revolved := round_mesh(field, shape, tolerance):
            return with_flat_supports(revolved), "round"
        symmetric = symmetrized(field, shape, tolerance)
    # Coarse triangles can hide the symmetry from planners again.
    for more in (1, 2) if symmetric else (1,):
        mesh = with_flat_supports(decimated((symmetric or field).surface(), more * settings.triangles))
        if (kept := len(solid_of(mesh).symmetry.rotations)) > 1:
            break
    return mesh, f"{kept}-fold" if kept > 1 else "none"


def _standing(mesh: Mesh) -> Pose:
    """The firmest of the stable placements in which it is square to the axes."""
    solid = solid_of(mesh)
    poses = []
    for placement in sorted(solid.placements, key=lambda each: (each.rolls, -each.stability)):
        outline = transform_points(placement.part_in_table, solid.corners)[:, :2]
        _, (width, height), degrees = cv2.minAreaRect((1000 * outline).astype(np.float32))
        poses.append(spun(-np.radians(degrees + 90 * (height > width))) @ placement.part_in_table)
    boxes = np.array([np.ptp(transform_points(pose, solid.corners), axis=0).prod() for pose in poses])
    return poses[np.flatnonzero(boxes < 1.05 * boxes.min())[0]]
