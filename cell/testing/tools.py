"""What the cell relies on in a tool."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cell.files.mesh import read_part_mesh
from cell.files.storage import shipped
from cell.interfaces import Tool
from cell.model import GripperState, Part
from cell.model.end_effector import WIDTH_TOLERANCE, EndEffector
from cell.registry import Registry
from cell.testing.bench import require


def check_tool(
    tool_file: str | Path, *, plugin: object | None = None, parts: Sequence[str | Path] = (), simulate: bool = True
) -> None:
    """`tool_file` may be a shipped name. The tool must find grasps on each of `parts`, which are mesh files.

    Without any, it must on one of some prisms and a tube of its own size. With `simulate`, it picks and places the
    first that it can take from a table. No real device is touched.
    """
    # These load trimesh and FCL, which the checks of a driver do without.
    from cell.testing.tool_geometry import check_geometry
    from cell.testing.tool_grasps import check_grasps
    from cell.testing.tool_trial import check_pick_and_place, sample_meshes

    path = shipped("configs/grippers").get(str(tool_file), Path(tool_file))
    tool = Registry([plugin] if plugin else []).load_tool(path).tool
    _check_mechanism(tool)
    _check_sensing(tool)
    check_geometry(tool)
    meshes = {Path(each).stem: read_part_mesh(Path(each)) for each in parts} or sample_meshes(tool)
    found = {part: check_grasps(tool, part) for part in (Part(name, mesh) for name, mesh in meshes.items())}
    missed = [part for part, grasps in found.items() if not len(grasps)]
    if missed and (parts or len(missed) == len(found)):
        which = "each of `parts`" if parts else "a sample part, or be given `parts`"
        require(False, f"find_grasps must find a grasp on {which}: '{missed[0].name}': {tool.why_no_grasp(missed[0])}")
    if simulate:
        with TemporaryDirectory() as folder:
            check_pick_and_place(tool, path, found, Path(folder), plugin)


def _check_mechanism(tool: EndEffector) -> None:
    require(isinstance(tool, Tool), "a tool's factory must return a Tool")
    fingers, cups = tool.mechanism.fingers, tool.mechanism.cups
    require(tool.mechanism.body and (fingers or cups), "a mechanism must have a body, and fingers or cups")
    require(min(tool.length, tool.mass, tool.symmetry) > 0, "length, mass and symmetry must be above 0")
    driven = min(tool.stroke, tool.force, tool.speed, tool.counts) > 0
    require(driven or not fingers, "a tool with fingers must have a stroke, force, speed and counts above 0")
    unit = all(np.isclose(np.linalg.norm(finger.direction), 1) for finger in fingers)
    require(unit, "a finger's direction must be a unit vector")


def _check_sensing(tool: EndEffector) -> None:
    width = tool.stroke / 2
    for expected in (width, None):
        require(tool.holds(GripperState(width, False, True), expected), "holds must be true for a tool with its part")
        empty = [GripperState(each, False, False) for each in (0.0, width, tool.stroke)]
        # Many grippers report a grip when their fingers meet each other.
        empty += [GripperState(0.0, False, True)] * bool(tool.mechanism.fingers)
        for state in empty:
            require(not tool.holds(state, expected), f"holds must be false for an empty tool, which reads {state}")
    if width > 4 * WIDTH_TOLERANCE:
        wrong = any(tool.holds(GripperState(width * share, False, True), width) for share in (0.5, 1.5))
        require(not wrong, "holds must be false for a part of another width")
