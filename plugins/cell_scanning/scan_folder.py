"""The reconstruction from a folder of frames, and the files that it is saved as."""

import json
from pathlib import Path

import msgspec

from cell import TaskFailure, Work
from cell.files import bad_file, stl_bytes, write_atomically
from cell.geometry import Recent
from cell.model import Mesh
from cell_scanning.interface import ScanReport
from cell_scanning.placement_scan import PlacementScan, scan_placement
from cell_scanning.reconstruction import Reconstruction, reconstruct
from cell_scanning.recording import MOST_PLACEMENTS, POSES, fingerprint, placements_in, read_placement
from cell_scanning.settings import ScanSettings

REPORT_FORMAT = 1

_scans: Recent[PlacementScan] = Recent(MOST_PLACEMENTS)
_reconstructions: Recent[Reconstruction] = Recent(1)


def scan_of(placement: Path, settings: ScanSettings) -> PlacementScan:
    def build() -> PlacementScan:
        with Work(f"fusing {placement.name}"):
            try:
                return scan_placement(placement.name, read_placement(placement), settings)
            except TaskFailure as failure:
                raise TaskFailure(f"{placement.name}: {failure}") from None

    return _scans.get((fingerprint(placement), repr(settings)), build)


def reconstruction_of(folder: Path, settings: ScanSettings) -> Reconstruction:
    if not 0 < len(placements := placements_in(folder)) <= MOST_PLACEMENTS:
        wanted = f"1 to {MOST_PLACEMENTS} folders in it, one for each placement, with depth images and {POSES}"
        raise bad_file(folder, f"expected {wanted}; found {len(placements) if folder.is_dir() else 'no such folder'}")

    def build() -> Reconstruction:
        scans = [scan_of(each, settings) for each in placements]
        with Work("registering and fusing the placements"):
            return reconstruct(scans, settings)

    return _reconstructions.get((*map(fingerprint, placements), repr(settings)), build)


def save(found: Reconstruction, mesh_file: Path) -> ScanReport:
    report = found.report()
    write_stl(mesh_file, found.mesh)
    fields = {"format": REPORT_FORMAT, "mesh": mesh_file.name, "unit": "mm"} | msgspec.to_builtins(report)
    write_atomically(report_beside(mesh_file), json.dumps(fields, indent=2).encode())
    return report


def report_beside(mesh_file: Path) -> Path:
    return mesh_file.with_suffix(".scan.json")


def write_stl(path: Path, mesh: Mesh) -> None:
    """Binary, in millimetres."""
    write_atomically(path, stl_bytes(mesh.triangles * 1000))
