"""The board on a page, at true scale."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cell.files import write_atomically
from cell_calibration.board import outline, picture
from cell_calibration.interface import THICKNESS, Board

_A4 = np.array([297.0, 210.0])
_INCH = 25.4


def write_sheet(path: Path, board: Board) -> None:
    """On A4, or on a larger page if it must. One unit of the axes is a millimetre."""
    low, high = (each * 1000 for each in outline(board))
    page = np.maximum(_A4, high - low + (30, 60))
    left, top = (low + high - page) / 2 + (0, 12)
    figure = Figure(tuple(page / _INCH))
    axes = figure.add_axes((0, 0, 1, 1))
    width, height = board.size * 1000
    axes.imshow(picture(board), cmap="gray", extent=(0, width, height, 0), interpolation="none", aspect="auto")
    axes.add_patch(Rectangle(tuple(low), *(high - low), fill=False, linestyle="--", linewidth=0.5))
    axes.text(low[0] + 10, height / 2, "grip here", rotation=90, ha="center", va="center", fontsize=9)
    axes.plot(
        low[0] + np.array([0, 0, 0, 100, 100, 100]), high[1] + np.array([8, 12, 10, 10, 8, 12]), "k", linewidth=0.6
    )
    about = (
        f"{board.columns} x {board.rows} squares of {board.square * 1000:g} mm, markers of {board.marker * 1000:g} mm"
    )
    notes = (
        "Print at 100%: this line must measure 100 mm.\n"
        f"Glue it on a flat, stiff plate about {THICKNESS * 1000:g} mm thick, and cut along the dashes.\n"
        f"{about}, {board.dictionary}"
    )
    axes.text(low[0], high[1] + 15, notes, va="top", fontsize=9)
    axes.set(xlim=(left, left + page[0]), ylim=(top + page[1], top))
    axes.set_axis_off()
    figure.savefig(data := io.BytesIO(), format=path.suffix[1:].lower(), dpi=12 * _INCH)
    write_atomically(path, data.getvalue())
