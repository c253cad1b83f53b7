"""Mating pairs unlike the samples: sharp-edged, in random mesh frames, in either unit."""

import numpy as np
import trimesh
import yaml
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

from cell.model import invert, make_pose


def _block(x, y, z):
    return Manifold.cube([x, y, z]).translate([-x / 2, -y / 2, 0])


def _rod(diameter, z, sides=40):
    return Manifold.cylinder(z, diameter / 2, -1, sides)


def _pairs():
    """The base, the part, and where the part's origin ends up, all in mm with 2 mm of clearance."""
    return {
        "small pin": (_block(30, 24, 14) - _rod(10, 20).translate([4, 0, 4]), _rod(8, 28), (4, 0, 4)),
        "hexagon": (_rod(56, 22) - _rod(26.3, 30, 6).translate([0, 0, 6]), _rod(24, 40, 6), (0, 0, 6)),
        "ring on a post": (
            _block(60, 50, 10) + _rod(18, 32).translate([10, 0, 0]),
            _rod(40, 16) - _rod(20, 16),
            (10, 0, 10),
        ),
        "through hole": (_rod(50, 15) - _rod(22, 15), _rod(20, 45), (0, 0, 0)),
        "key in a slot": (
            _block(110, 40, 16) - _block(62, 14, 20).translate([15, 5, 8]),
            _block(60, 12, 26),
            (15, 5, 8),
        ),
        "bolt": (
            _block(50, 44, 24) - _rod(14, 24).translate([8, 0, 0]),
            _rod(12, 20) + _rod(30, 14).translate([0, 0, 20]),
            (8, 0, 4),
        ),
    }


PAIRS = list(_pairs())


def write_pair(folder, name, seed=0):
    random, frames, parts = np.random.default_rng(seed), {}, {}
    for role, solid, unit, scale in zip(("base", "part"), _pairs()[name], ("mm", "m"), (1000, 1), strict=False):
        frames[role] = make_pose(random.uniform(-0.2, 0.2, 3), Rotation.random(rng=random).as_matrix())
        mesh = solid.to_mesh()
        surface = trimesh.Trimesh(np.array(mesh.vert_properties)[:, :3] / 1000, np.array(mesh.tri_verts))
        surface.apply_transform(frames[role]).apply_scale(scale).export(folder / f"{role}.stl")
        parts[role] = {"mesh": f"{role}.stl", "unit": unit}
    pose = frames["base"] @ make_pose(np.array(_pairs()[name][2]) / 1000) @ invert(frames["part"])
    written = {"xyz": pose[:3, 3].tolist(), "quat_xyzw": Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()}
    step = {"part": "part", "pose": written, "direction": (-frames["base"][:3, 2]).tolist()}
    (folder / "pair.yaml").write_text(yaml.safe_dump({"format": 1, "parts": parts, "base": "base", "steps": [step]}))
    return folder / "pair.yaml"
