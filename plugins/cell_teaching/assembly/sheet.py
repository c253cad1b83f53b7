"""A marker file for some parts, and a sheet with the markers at true scale and a picture of where each goes."""

import io
from itertools import count
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cell import TaskFailure
from cell.files import DICTIONARIES, Marked, Marker, MarkerSet, millimetres, pose_text, quoted
from cell.geometry import Sketch, literal_text, solid_of
from cell.model import Array, Pose, invert, transform_points
from cell_teaching.assembly.marker_placement import EDGE, SMALLEST, find_spots
from cell_teaching.assembly.report import part_keys

_A4 = np.array([210.0, 297.0])
_INCH = 25.4


def propose(parts: list[Marked], poses: list[Pose] | None, dictionary: str) -> MarkerSet:
    """`poses` are the parts' in the base, where these are roughly known."""
    numbers, found = count(), []
    for index, marked in enumerate(parts):
        others = None
        if poses:
            others = [(each.part, invert(poses[index]) @ at) for each, at in zip(parts, poses, strict=True)]
            del others[index]
        if not (spots := find_spots(marked.part, others, index == 0)):
            smallest = f"a marker of {SMALLEST * 1000:g} mm and its white edge"
            raise TaskFailure(
                f"'{marked.part.name}' has no free flat spot for {smallest}; "
                "fix one on a stiff tab, and write its pose into the file"
            )
        found.append(marked._replace(markers=[Marker(next(numbers), *spot) for spot in spots]))
    if (needed := next(numbers)) > DICTIONARIES[dictionary]:
        raise TaskFailure(
            f"these parts take {needed} markers, and {dictionary} has fewer; choose a larger --dictionary"
        )
    return MarkerSet(dictionary, found)


def markers_text(markers: MarkerSet, path: Path) -> str:
    lines = ["format: 1", f"dictionary: {markers.dictionary}", "parts:"]
    for marked in markers.parts:
        lines += [f"  {quoted(marked.part.name)}:", *(f"    {key}" for key in part_keys(marked, path)), "    markers:"]
        lines += [
            f"      - {{id: {each.id}, size: {millimetres(each.size)}, pose: {pose_text(each.marker_in_part)}}}"
            for each in marked.markers
        ]
    return "\n".join(lines) + "\n"


def pattern(dictionary: str, number: int, pixels_a_cell: int = 1) -> Array:
    known = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, dictionary))
    return cv2.aruco.generateImageMarker(known, number, (known.markerSize + 2) * pixels_a_cell)


def sheet_pdf(markers: MarkerSet) -> bytes:
    with PdfPages(data := io.BytesIO()) as pages:
        for marked in markers.parts:
            pages.savefig(page_for(marked, markers.dictionary), dpi=200)
    return data.getvalue()


def page_for(marked: Marked, dictionary: str) -> Figure:
    """One unit of the page's axes is a millimetre."""
    figure = Figure(tuple(_A4 / _INCH))
    page = figure.add_axes((0, 0, 1, 1), xlim=(0, _A4[0]), ylim=(_A4[1], 0))
    page.set_axis_off()
    notes = "Print at 100%: this line must measure 100 mm. Cut along the dashes.\n"
    notes += "Stick each marker flat and upright, where the drawing beside it shows."
    page.text(15, 15, literal_text(f"{marked.part.name}: {dictionary}"), fontsize=13)
    page.plot([15, 15, 15, 115, 115, 115], [19, 23, 21, 21, 19, 23], "k", linewidth=0.6)
    page.text(15, 25, notes, va="top", fontsize=9)
    for index, marker in enumerate(marked.markers):
        x, y, size = 38 + 97 * (index % 2), 78 + 80 * (index // 2), marker.size * 1000
        _stamp(page, pattern(dictionary, marker.id), x, y, size)
        cut = size * (1 + 2 * EDGE)
        page.add_patch(
            Rectangle((x - cut / 2, y - cut / 2), cut, cut, fill=False, linestyle="--", linewidth=0.3, color="0.5")
        )
        page.text(x, y - cut / 2 - 2, f"id {marker.id}, {size:g} mm", ha="center", fontsize=8)
        _draw_spot(
            figure.add_axes(((x + 26) / _A4[0], 1 - (y + 23) / _A4[1], 46 / _A4[0], 46 / _A4[1])), marked, marker
        )
    return figure


def _stamp(page: Any, cells: Array, x: float, y: float, size: float) -> None:
    """As one image, because a printer shows seams between squares."""
    extent = x - size / 2, x + size / 2, y + size / 2, y - size / 2
    page.imshow(
        cells.repeat(40, 0).repeat(40, 1),
        cmap="gray",
        vmin=0,
        vmax=255,
        extent=extent,
        interpolation="none",
        aspect="auto",
    )
    page.set(xlim=(0, _A4[0]), ylim=(_A4[1], 0))


def _draw_spot(axes: Any, marked: Marked, marker: Marker) -> None:
    """The part as seen with the marker upright, among its neighbours."""
    solid, view = solid_of(marked.part.mesh), invert(marker.marker_in_part)
    sketch = Sketch(axes, solid, view, 1.05 * solid.radius, 0.0, np.pi / 2)
    outline = sketch.seen(transform_points(view, marker.corners))[:, :2]
    axes.fill(*outline.T, color="k", zorder=3)
    axes.text(*outline.mean(axis=0), str(marker.id), color="w", ha="center", va="center", zorder=4)
    on_face = transform_points(view, solid.corners) * 1000
    names = "-+"
    normal, up = (
        f"{names[int(each[np.abs(each).argmax()] > 0)]}{'xyz'[np.abs(each).argmax()]}" for each in view[[2, 1], :3]
    )
    where = f"centre {-on_face[:, 0].min():.1f} mm from the left,\n{-on_face[:, 1].min():.1f} mm from the bottom"
    axes.set_title(f"seen from {normal}, with {up} up\n{where}", fontsize=7)
