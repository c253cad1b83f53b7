"""Mating parts drawn as CAD has them, in mm: with no clearance, or as a press fit, a thread or a snap fit."""

import numpy as np
import pytest
import trimesh
import yaml
from manifold3d import CrossSection, Manifold
from scipy.spatial.transform import Rotation

from cell.model import invert, make_pose


def block(x, y, z, at=(0, 0, 0)):
    return Manifold.cube([x, y, z]).translate([at[0] - x / 2, at[1] - y / 2, at[2]])


def rod(diameter, z, sides=48, at=(0, 0, 0), spin=0.0, top=None):
    return Manifold.cylinder(z, diameter / 2, (top or diameter) / 2, sides).rotate([0, 0, spin]).translate(at)


def socket(tool):
    """A block 14 mm high, with the shape cut into it from 4 mm up."""
    return block(50, 44, 14) - tool.translate([0, 0, 4])


def threaded(diameter, pitch, z, hand=1):
    """A circle that is off centre by the thread's depth, twisted."""
    depth = 0.3 * pitch
    section = CrossSection.circle(diameter / 2 - depth, 32).translate([depth, 0])
    return section.extrude(z, round(24 * z / pitch), hand * 360 * z / pitch)


def meshed(table):
    """With meshes for its solids, which would be reported as leaks if a module held them at exit."""
    return {name: tuple(map(to_trimesh, row)) for name, row in table.items()}


def to_trimesh(solid):
    if not isinstance(solid, Manifold):
        return solid
    mesh = solid.to_mesh()
    return trimesh.Trimesh(np.array(mesh.vert_properties)[:, :3] / 1000, np.array(mesh.tri_verts))


def _pins(sides, spin):
    return rod(5, 12, sides, (-12, 0, 0), spin) + rod(7, 12, sides, (12, 3, 0), spin)


def _obround(sides):
    return (rod(6, 25, sides, (-5, 0, 0)) + rod(6, 25, sides, (5, 0, 0))).hull()


def _lead_in(diameter, size, sides):
    return rod(diameter, 20, sides) + rod(diameter, size, sides, (0, 0, 10 - size), top=diameter + 2 * size)


# The base and the part, whose origin ends 4 mm up.
NOMINAL = {
    "round": (socket(rod(12, 20)), rod(12, 25)),
    "out of phase": (socket(rod(12, 20, 32)), rod(12, 25, 32, spin=5.6)),
    "coarse": (socket(rod(30, 20, 16)), rod(30, 25, 16)),
    "coarse hole": (socket(rod(20, 20, 14)), rod(20, 25, 120)),
    "coarse pin": (socket(rod(20, 20, 120)), rod(20, 25, 14, spin=1)),
    "tiny chamfer": (socket(_lead_in(10, 0.03, 24)), rod(10, 25, 36)),
    "chamfer": (socket(_lead_in(10, 1, 24)), rod(8, 1, 20, top=10) + rod(10, 24, 20, (0, 0, 1))),
    "hexagon": (socket(rod(16, 20, 6)), rod(16, 25, 6)),
    "square": (socket(block(10, 16, 20)), block(10, 16, 25)),
    "D": (socket(rod(12, 20, 28) - block(20, 4, 30, (0, 6, 0))), rod(12, 25, 36) - block(20, 4, 30, (0, 6, 0))),
    "keyed": (socket(rod(14, 20, 30) + block(4, 4, 20, (0, 7, 0))), rod(14, 25, 40) + block(4, 4, 25, (0, 7, 0))),
    "obround": (socket(_obround(20)), _obround(32)),
    "two pins": (socket(_pins(20, 0)), _pins(24, 4) + block(40, 14, 5, (0, 0, 12))),
    "ring on a post": (block(40, 40, 4) + rod(10, 20, 24), rod(24, 8, 40) - rod(10, 8, 18)),
    "thin cap": (block(40, 40, 4) + rod(20, 12, 40), rod(20.6, 12, 30) - rod(20, 11, 30)),
}
NOMINAL = meshed(NOMINAL)


def cases(names, *quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.thorough) for name in names]


def write_assembly(folder, solids, steps, seed=None):
    """The first of `solids` is the base. A step is a name, its origin and further keys. A seed gives random frames."""
    random, frames = np.random.default_rng(seed), {}
    for name, solid in solids.items():
        frames[name] = np.eye(4)
        if seed is not None:
            frames[name] = make_pose(random.uniform(-0.1, 0.1, 3), Rotation.random(rng=random).as_matrix())
        to_trimesh(solid).copy().apply_transform(frames[name]).apply_scale(1000).export(folder / f"{name}.stl")
    base, lines = next(iter(solids)), []
    for name, origin, keys in steps:
        pose = frames[base] @ make_pose(np.array(origin) / 1000) @ invert(frames[name])
        written = {"xyz": pose[:3, 3].tolist(), "quat_xyzw": Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()}
        lines.append({"part": name, "pose": written} | keys)
    parts = {name: {"mesh": f"{name}.stl", "unit": "mm"} for name in solids}
    head, *lines = (yaml.safe_dump(each, default_flow_style=True, width=np.inf) for each in (parts, *lines))
    path = folder / "assembly.yaml"
    path.write_text(f"format: 1\nparts: {head}base: {base}\nsteps:\n" + "".join(f"  - {line}" for line in lines))
    return path, -frames[base][:3, 2]


def write_pair(folder, base, part, seed=None, origin=(0, 0, 4), **keys):
    """The file, whose step is on line 5, and the true insertion axis."""
    return write_assembly(folder, {"base": base, "part": part}, [("part", origin, keys)], seed)
