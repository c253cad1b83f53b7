"""Small assemblies, made of boxes and cylinders. All sizes are in millimetres."""

import trimesh


def box(x, y, z, bottom=0):
    return trimesh.creation.box((x, y, z)).apply_translation((0, 0, bottom + z / 2))


def cylinder(diameter, z, bottom=0, sections=48):
    return trimesh.creation.cylinder(diameter / 2, z, sections=sections).apply_translation((0, 0, bottom + z / 2))


def write_assembly(folder, base, part, direction=(0, 0, -1)):
    """The part's mesh is in the base's frame."""
    base.export(folder / "base.stl")
    part.export(folder / "pin.stl")
    (path := folder / "pair.yaml").write_text(
        "format: 1\nparts:\n  base: {mesh: base.stl, unit: mm}\n  pin: {mesh: pin.stl, unit: mm}\nbase: base\n"
        f"steps:\n  - {{part: pin, pose: {{xyz: [0, 0, 0]}}, direction: {list(direction)}}}\n"
    )
    return path


def flush_pin():
    """No finger has room beside it at its seat."""
    return box(40, 40, 30).difference(cylinder(13.2, 30, 6)), cylinder(12, 24, 6)


def slab_with_a_side_hole():
    """Too wide to grasp, and so to turn. The hole goes through, so the pin has no seat."""
    pin = box(12, 60, 12, 6).apply_translation((0, 30, 0))
    return box(110, 70, 24).difference(box(13.5, 90, 13.5, 5.25)), pin


def tube_on_a_point():
    """It cannot stand with its opening up, and lying it rolls."""
    point = trimesh.creation.cone(8, -10, sections=48)
    point.fix_normals()
    return cylinder(16, 45).union(point).difference(cylinder(11.2, 40, 10)), cylinder(10, 60, 10)
