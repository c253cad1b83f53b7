"""Seeded mating pairs of 20 to 150 mm, each mesh in a random frame and unit: python make_pairs.py DIR [SEED...]

Needs the `dev` extra. Sizes here are in mm. However a part lies, it is at most 44 mm wide in some level
direction, so that a Hand-E can hold it.
"""

import sys
from pathlib import Path

import numpy as np
import trimesh
import yaml
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

from cell.files.storage import write_atomically
from make_samples import block, chamfered, rod, sharp

UNITS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}


def at(solid, x=0.0, y=0.0, z=0.0):
    return solid.translate([x, y, z])


def shaft_in_housing(size, clearance, edges):
    bore, height, wide = size(10, 24), size(22, 40), size(34, 44)
    flange = block(size(60, 110), wide, size(7, 12))
    housing = flange + rod(wide, height) - at(rod(bore + clearance, height), z=8)
    return housing, edges(rod, bore, height + size(18, 50)), (0, 0, 8)


def pulley_on_post(size, clearance, edges):
    bore, wide, thick, foot = size(10, 18), size(32, 44), size(16, 26), size(10, 16)
    groove = at(rod(wide + 2, 5) - rod(wide - 5, 5), z=thick / 2 - 2.5)
    stand = block(size(50, 120), size(32, 44), foot) + edges(rod, bore, foot + thick - size(1, 4))
    return stand, rod(wide, thick) - groove - rod(bore + clearance, thick), (0, 0, foot)


def bracket_in_slot(size, clearance, edges):
    x, y, deep, tall = size(12, 20), size(14, 26), size(10, 18), size(40, 70)
    arm, aside = size(30, 60), size(-8, 8)
    holder = block(size(50, 110), size(36, 44), deep + 8) - at(block(x + clearance, y + clearance, deep), aside, 0, 8)
    # Its arm lies on the holder. Up in the air, its weight would tip the bracket within the clearance.
    bracket = edges(block, x, y, tall) + at(block(arm, y, size(10, 14)), (arm - x) / 2, 0, deep)
    return holder, bracket, (aside, 0, 8)


def sheet_in_groove(size, clearance, edges):
    thick, wide, deep = size(8, 12), size(30, 70), size(10, 16)
    rail = block(wide + size(20, 70), size(30, 44), deep + 8) - at(
        block(wide + clearance, thick + clearance, deep), z=8
    )
    return rail, edges(block, wide, thick, size(36, 44)), (0, 0, 8)


def stepped_shaft_in_bush(size, clearance, edges):
    bore, deep, height = size(10, 20), size(12, 20), size(24, 34)
    bush = rod(size(36, 44), height) - at(rod(bore + clearance, height), z=height - deep - 2)
    shaft = edges(rod, bore, deep + 3) + at(rod(bore + size(6, 12), size(25, 60)), z=deep)
    return bush, shaft, (0, 0, height - deep)


KINDS = (shaft_in_housing, pulley_on_post, bracket_in_slot, sheet_in_groove, stepped_shaft_in_bush)


def write_pair(folder: Path, seed: int) -> Path:
    """Returns the assembly file."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    clearance, edges = random.choice([0.3, 0.5, 1.0, 2.0]), (sharp, chamfered)[random.integers(2)]
    *solids, place = kind(lambda low, high: round(random.uniform(low, high), 1), clearance, edges)
    name, parts, frames = f"{kind.__name__.replace('_', '-')}-{seed}", {}, []
    for role, solid in zip(("base", "part"), solids, strict=True):
        frames.append(frame := np.eye(4))
        frame[:3, :3], frame[:3, 3] = Rotation.random(rng=random).as_matrix(), random.uniform(-100, 100, 3)
        parts[role] = {"mesh": f"{name}-{role}.stl", "unit": str(random.choice(list(UNITS)))}
        write_atomically(folder / parts[role]["mesh"], _stl(solid, frame, UNITS[parts[role]["unit"]]))
    pose = frames[0] @ trimesh.transformations.translation_matrix(place) @ np.linalg.inv(frames[1])
    written = {"xyz": (pose[:3, 3] / 1000).tolist(), "quat_xyzw": Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()}
    assembly = {"format": 1, "description": f"{clearance:g} mm of clearance", "parts": parts, "base": "base"}
    text = yaml.safe_dump(assembly | {"steps": [{"part": "part", "pose": written}]}, sort_keys=False)
    write_atomically(folder / f"{name}.yaml", text.encode())
    return folder / f"{name}.yaml"


def _stl(solid: Manifold, frame, unit: float) -> bytes:
    mesh = solid.to_mesh()
    corners = np.array(mesh.vert_properties)[:, :3] @ frame[:3, :3].T + frame[:3, 3]
    return trimesh.Trimesh(corners / unit, np.array(mesh.tri_verts)).export(file_type="stl")


if __name__ == "__main__":
    for each in sys.argv[2:] or ["0"]:
        print(write_pair(Path(sys.argv[1]), int(each)))
