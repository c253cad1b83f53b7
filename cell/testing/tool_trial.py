"""Sample parts of a tool's size, and a simulated cell in which it moves one."""

from pathlib import Path

import numpy as np
import trimesh
import yaml

from cell.geometry.solid import solid_of
from cell.model import Grasps, Mesh, Part
from cell.model.end_effector import EndEffector
from cell.testing.bench import require
from cell.testing.trees import run_tree

_CELL = """
format: 1
arms:
  arm: {urdf: ur5e, pose: {xyz: [0, 0, 0]}, home: [70 deg, -100 deg, 100 deg, -90 deg, -90 deg, 0], driver: sim}
cameras:
  overhead:
    pose: {xyz: [480 mm, 0, 700 mm], rpy: [180 deg, 0, -90 deg]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: sim
obstacles:
  table: {box: [1.2 m, 1.4 m, 40 mm], pose: {xyz: [350 mm, 0, -20 mm]}}
places:
  table: {area: [300 mm, 300 mm], pose: {xyz: [480 mm, 0, 0]}}
  done: {area: [300 mm, 300 mm], pose: {xyz: [420 mm, -320 mm, 0]}}
signals:
  grip: {device: arm, output: 0}
  held: {device: arm, input: 0}
"""
_TREE = """
format: 1
params:
  part: {type: part, default: {mesh: part.stl, unit: m}}
scenario:
  parts: [{part: $part, near: {xyz: [480 mm, 0, 0]}, within: 30 mm, turn: 180 deg}]
tree:
  sequence:
    - park: {}
    - retry: {attempts: 3, do: {detect: {part: $part}}}
    - pick: {part: $part, for: done}
    - place: {part: $part, to: done}
"""


def sample_meshes(tool: EndEffector) -> dict[str, Mesh]:
    """Of a size to go between its fingers or under all its cups."""
    spans = [2 * np.linalg.norm(cup.pose[:2, 3]) + cup.diameter + 0.02 for cup in tool.mechanism.cups]
    radius = max(spans, default=0.6 * tool.stroke) / 2
    height = min(0.8 * radius, 0.02)
    made = {
        "hexagonal prism": trimesh.creation.cylinder(radius / np.cos(np.pi / 6), height, sections=6),
        "cylinder": trimesh.creation.cylinder(radius, height, sections=48),
        "block": trimesh.creation.box((2 * radius, 3 * radius, height)),
        "tube": trimesh.creation.annulus(radius, 1.4 * radius, height, sections=48),
    }
    return {name: Mesh(np.array(each.vertices), np.array(each.faces, np.int32)) for name, each in made.items()}


def _laid_down(tool: EndEffector, found: dict[Part, Grasps]) -> Part:
    """The first part that can be taken from above, resting on z = 0 in the likeliest way that allows it."""
    for part, grasps in found.items():
        for rest in sorted(solid_of(part.mesh).firm_rests, key=lambda each: -each.share) if len(grasps) else ():
            plane = rest.part_in_table[2]
            downward = grasps.poses[:, :3, 2] @ plane[:3] < -np.cos(np.pi / 4)
            if (downward & (tool.spare_height(grasps, plane[None])[:, 0] > 0)).any():
                return Part(part.name, part.mesh.moved(rest.part_in_table))
    raise AssertionError("some grasp must take a part from above, with the tool clear of the table that it lies on")


def check_pick_and_place(
    tool: EndEffector, tool_file: Path, found: dict[Part, Grasps], folder: Path, plugin: object | None
) -> None:
    part = _laid_down(tool, found)
    cell = yaml.safe_load(_CELL)
    drive = {"driver": "sim"} if tool.mechanism.fingers else {"signals": {"grip": "grip", "held": "held"}}
    cell["arms"]["arm"]["gripper"] = {"model": str(tool_file.resolve()), **drive}
    (folder / "cell.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
    (folder / "tree.yaml").write_text(_TREE)
    trimesh.Trimesh(part.mesh.vertices, part.mesh.faces, process=False).export(folder / "part.stl")
    result = run_tree(folder / "tree.yaml", cell=folder / "cell.yaml", plugin=plugin, judge=True)
    rule, verdict = f"in the simulator, the tool must pick and place the part '{part.name}'", result["verdict"]
    require(result["status"] == "success" and verdict, f"{rule}: {result['error']}")
    require(verdict["correct"], f"{rule}: {'; '.join(verdict['reasons'])}")
    require(not verdict["collisions"], f"{rule} with no collision: {verdict['collisions']}")
