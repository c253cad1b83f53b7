"""Write the sample parts and assemblies into configs/. Needs the `dev` extra; sizes are in mm."""

from pathlib import Path

import numpy as np
import trimesh
from manifold3d import Manifold

from cell.files.storage import write_atomically

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
CHAMFER = 1.0
# Each assembly's description, and its stack of (name, part, height).
ASSEMBLIES = {
    "square-peg": ("A square peg in its socket", [("socket", "square-socket", 0), ("peg", "square-peg", 10)]),
    "round-peg": ("A round peg in its socket", [("socket", "round-socket", 0), ("peg", "round-peg", 8)]),
    "three-parts": (
        "A holder in a plate and a pin in the holder",
        [("plate", "plate", 0), ("holder", "holder", 8), ("pin", "pin", 30)],
    ),
}


def block(x, y, z):
    return Manifold.cube([x, y, z]).translate([-x / 2, -y / 2, 0])


def rod(diameter, z):
    return Manifold.cylinder(z, diameter / 2, -1, 48)


def sharp(solid, *size):
    return solid(*size)


def chamfered(solid, *size):
    """`solid(*size)` with the edges of both ends broken."""
    *across, z = size
    body = solid(*across, z - 2 * CHAMFER).translate([0, 0, CHAMFER])
    return (body + solid(*(side - 2 * CHAMFER for side in across), z)).hull()


def family(clearance, edges):
    """A hole is `clearance` wider than its peg. `edges` finishes the parts that go in."""
    return {
        "square-peg": edges(block, 20, 20, 55),
        "square-socket": block(42, 42, 30) - block(20 + clearance, 20 + clearance, 30).translate([0, 0, 10]),
        "round-peg": edges(rod, 22, 50),
        "round-socket": rod(42, 28) - rod(22 + clearance, 28).translate([0, 0, 8]),
        "plate": block(70, 44, 20) - block(34 + clearance, 34 + clearance, 20).translate([0, 0, 8]),
        "holder": edges(block, 34, 34, 40) - rod(16 + clearance, 40).translate([0, 0, 22]),
        "pin": edges(rod, 16, 45),
    }


def write_family(folder, prefix, clearance, edges):
    write_parts(folder, {prefix + name: solid for name, solid in family(clearance, edges).items()})
    fit = f"{clearance:g} mm of clearance" + (" and no chamfer" if edges is sharp else "")
    for name, (description, stack) in ASSEMBLIES.items():
        text = assembly_text(f"{description}, with {fit}.", [(role, prefix + part, z) for role, part, z in stack])
        write_atomically(folder / "assemblies" / f"{prefix}{name}.yaml", text.encode())


def write_parts(folder, parts):
    for name, solid in parts.items():
        mesh = solid.to_mesh()
        surface = trimesh.Trimesh(np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts))
        write_atomically(folder / "parts" / f"{name}.stl", surface.export(file_type="stl"))


def assembly_text(description, stack):
    lines = ["format: 1", f"description: {description}", "parts:"]
    lines += [f"  {name}: {{mesh: ../parts/{part}.stl, unit: mm}}" for name, part, _ in stack]
    lines += [f"base: {stack[0][0]}", "steps:"]
    lines += [f"  - {{part: {name}, pose: {{xyz: [0, 0, {height} mm]}}}}" for name, _, height in stack[1:]]
    return "\n".join(lines) + "\n"


def main():
    write_family(CONFIGS, "", 2.0, chamfered)
    write_family(CONFIGS, "tight-", 0.3, sharp)
    l_bar = Manifold.cube([125, 25, 25]) + Manifold.cube([25, 100, 25])
    write_parts(CONFIGS, {"l-bar": l_bar, "offcut": Manifold.cube([64, 14, 12]) + Manifold.cube([14, 32, 12])})


if __name__ == "__main__":
    main()
