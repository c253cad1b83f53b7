"""Write the sample parts and assemblies into configs/. Needs the `dev` extra; sizes are in mm."""

from pathlib import Path

import numpy as np
import trimesh
from manifold3d import Manifold

from cell.files.storage import write_atomically

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
PLAY = 2.0  # a hole is this much wider than its peg
CHAMFER = 1.0


def block(x, y, z):
    return Manifold.cube([x, y, z]).translate([-x / 2, -y / 2, 0])


def rod(diameter, z):
    return Manifold.cylinder(z, diameter / 2, -1, 48)


def chamfered(solid, *size):
    """`solid(*size)` with the edges of both ends broken."""
    *across, z = size
    body = solid(*across, z - 2 * CHAMFER).translate([0, 0, CHAMFER])
    return (body + solid(*(side - 2 * CHAMFER for side in across), z)).hull()


def samples():
    """The parts by name, and each assembly's description and stack of (name, part, height)."""
    parts = {
        "l-bar": Manifold.cube([125, 25, 25]) + Manifold.cube([25, 100, 25]),
        "square-peg": chamfered(block, 20, 20, 55),
        "square-socket": block(42, 42, 30) - block(20 + PLAY, 20 + PLAY, 30).translate([0, 0, 10]),
        "round-peg": chamfered(rod, 22, 50),
        "round-socket": rod(42, 28) - rod(22 + PLAY, 28).translate([0, 0, 8]),
        "plate": block(70, 44, 20) - block(34 + PLAY, 34 + PLAY, 20).translate([0, 0, 8]),
        "holder": chamfered(block, 34, 34, 40) - rod(16 + PLAY, 40).translate([0, 0, 22]),
        "pin": chamfered(rod, 16, 45),
    }
    assemblies = {
        "square-peg": (
            "A square peg in its socket.",
            [("socket", "square-socket", 0), ("peg", "square-peg", 10)],
        ),
        "round-peg": ("A round peg in its socket.", [("socket", "round-socket", 0), ("peg", "round-peg", 8)]),
        "three-parts": (
            "A holder in a plate, and a pin in the holder.",
            [("plate", "plate", 0), ("holder", "holder", 8), ("pin", "pin", 30)],
        ),
    }
    return parts, assemblies


def assembly_text(description, stack):
    lines = ["format: 1", f"description: {description}", "parts:"]
    lines += [f"  {name}: {{mesh: ../parts/{part}.stl, unit: mm}}" for name, part, _ in stack]
    lines += [f"base: {stack[0][0]}", "steps:"]
    lines += [
        f"  - {{part: {name}, pose: {{xyz: [0, 0, {height} mm]}}, direction: [0, 0, -1]}}"
        for name, _, height in stack[1:]
    ]
    return "\n".join(lines) + "\n"


def main():
    parts, assemblies = samples()
    for name, solid in parts.items():
        mesh = solid.to_mesh()
        surface = trimesh.Trimesh(np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts))
        write_atomically(CONFIGS / "parts" / f"{name}.stl", surface.export(file_type="stl"))
    for name, (description, stack) in assemblies.items():
        write_atomically(CONFIGS / "assemblies" / f"{name}.yaml", assembly_text(description, stack).encode())


if __name__ == "__main__":
    main()
