"""`cell detect`. It imports its work only when it runs."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cell import InputError
from cell.cli import Json, MeshUnit, Plot, leave, log, print_json, print_lines, reporting

if TYPE_CHECKING:
    from cell.model import Part
    from cell_vision.image_detection import Sighting
    from cell_vision.images import Image


def detect(
    meshes: Annotated[list[str], Argument(metavar="MESH...", help="CAD files of the parts to look for.")],
    depth: Annotated[Path | None, Option(metavar="IMAGE", help="Depth, in 16-bit counts or in floats.")] = None,
    camera: Annotated[Path | None, Option(metavar="FILE", help="Its intrinsics, as a camera file.")] = None,
    cloud: Annotated[Path | None, Option(metavar="FILE", help="Instead, a PLY or PCD point cloud.")] = None,
    depth_scale: Annotated[
        float | None, Option(min=1e-6, max=1, metavar="METRES", help="Of one count; overrides the camera file.")
    ] = None,
    unit: MeshUnit = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find parts in a depth image or a point cloud."""
    with reporting(as_json, only_prints=True):
        from cell import cli

        cli.check_picture("--plot", plot)
        if depth and not cloud and depth.suffix.lower() in (".ply", ".pcd"):
            depth, cloud = None, depth
        if bool(depth) == bool(cloud) or (depth and not camera):
            raise InputError("expected --depth IMAGE with --camera FILE, or else --cloud FILE")
        parts = cli.read_parts(meshes, unit)
        from cell_vision import image_detection, images

        image = (
            images.from_png(depth, camera, depth_scale)
            if depth and camera
            else images.from_cloud(Path(cloud or ""), camera)
        )
        image_detection.compile_kernels()
        began = time.perf_counter()
        for part in parts:
            image_detection.prepare(part)
        prepared = time.perf_counter()
        sightings = image_detection.detect_all(parts, image)
        times = {"seconds": time.perf_counter() - prepared, "prepare_seconds": prepared - began}
        if depth and not sightings:
            _try_other_scales(depth, parts, image)
        if plot:
            from cell_vision.plot import plot_detections

            plot_detections(plot, image, sightings)
        status = "found" if any(not each.ambiguous for each in sightings) else "ambiguous" if sightings else "not found"
        rows = [_row(each, image) for each in sightings]
        if as_json:
            print_json({"status": status, "detections": rows} | times)
        for row in [] if as_json else rows:
            print_lines(_described(row))
        if status != "found":
            cause = (
                "other poses, which differ in more than details, look the same"
                if sightings
                else "no pose fits well enough"
            )
            log.error("%s: %s", status, cause)
            leave(1)


def _try_other_scales(path: Path, parts: "list[Part]", image: "Image") -> None:
    from cell_vision.image_detection import detect_all
    from cell_vision.images import wrong_scale

    for factor in (10, 0.1):
        if 0.15 < factor * image.typical_range < 3 and detect_all(parts, image._replace(depth=factor * image.depth)):
            raise wrong_scale(path, image, factor)


def _row(sighting: "Sighting", image: "Image") -> dict[str, Any]:
    fit = sighting.found.fit
    return {
        "part": sighting.part.name,
        "part_in_camera": (image.image_in_camera @ fit.pose).tolist(),
        "score": sighting.found.verdict.score,
        "position_sigma": sighting.sigmas[0],
        "angle_sigma": sighting.sigmas[1],
        "doubt": sighting.doubt,
        "ambiguous": sighting.ambiguous,
        "on_table": fit.rest is not None,
        "face": fit.rest.face if fit.rest else None,
    }


def _described(row: dict[str, Any]) -> str:
    where = ", ".join(f"{each[3] * 1000:.1f}" for each in row["part_in_camera"][:3])
    how = (
        "not flat on the table"
        if not row["on_table"]
        else "on the table"
        if row["face"] is None
        else f"on face {row['face']}"
    )
    sure = f"within {row['position_sigma'] * 1000:.1f} mm and {math.degrees(row['angle_sigma']):.1f} degrees"
    doubt = f"; its orientation is ambiguous by {math.degrees(row['doubt']):.0f} degrees" if row["doubt"] else ""
    return f"{row['part']}, score {row['score']:.2f}: at ({where}) mm, {how}, {sure} at one sigma{doubt}"
