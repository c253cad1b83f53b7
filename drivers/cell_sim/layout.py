"""Where the parts of a run lie when it starts."""

import numpy as np

from cell import InputError
from cell.geometry import solid_of
from cell.interfaces import Layout, Rough
from cell.model import (
    Array,
    CellConfig,
    Part,
    Pose,
    invert,
    make_pose,
    rotation_about,
    spun,
    transform_points,
    turn_about,
    unit,
)
from cell_sim.specimens import as_supplied

_GAP = 0.04  # between parts: room for a finger, and for the camera to tell them apart
_TIGHT_GAP = 0.025  # where the table would not hold them otherwise
_SIDES, _SPOTS, _PACKINGS = 48, 2000, 300


def supplied_parts(layout: Layout) -> list[Part]:
    """Those that are really there, with the meshes that they really have."""
    return [found for part in layout.all_parts if (found := as_supplied(part, layout))]


def lay_out(config: CellConfig, layout: Layout, random: np.random.Generator) -> dict[str, Pose]:
    """Of all parts but those that are dropped into a bin."""
    put_down = [part for part in supplied_parts(layout) if part.name in layout.stated]
    stated = {part.name: _near(part, layout.stated[part.name], random) for part in put_down}
    parts = [part for part in supplied_parts(layout) if part.name not in stated]
    if layout.bin or not parts:
        return stated
    area = config.required_area()
    avoided = [
        _circle(transform_points(invert(area.place_in_world) @ stated[part.name], solid_of(part.mesh).corners)[:, :2])
        for part in put_down
        if layout.stated[part.name].avoided
    ]
    upright = _upright_placements(layout) if layout.faces == "upright" else {}
    resting = {part.name: upright[part.name] if part.name in upright else _dropped(part, random) for part in parts}
    for _ in range(2000):
        poses: dict[str, Pose] = {}
        circles = list(avoided)
        for part in parts:
            turn = make_pose(rotation=rotation_about((0, 0, 1), random.uniform(-np.pi, np.pi)))
            pose = turn @ resting[part.name]
            outline = transform_points(pose, solid_of(part.mesh).corners)[:, :2]
            low, high = -area.size / 2 - outline.min(axis=0), area.size / 2 - outline.max(axis=0)
            spot = low + random.random(2) * (high - low)
            center, radius = _circle(outline + spot)
            if (low > high).any() or any(np.linalg.norm(center - c) < radius + r + _GAP for c, r in circles):
                break
            circles.append((center, radius))
            poses[part.name] = area.place_in_world @ make_pose((*spot, 0)) @ pose
        else:
            return poses | stated
    for gap in (_GAP, _TIGHT_GAP):
        if packed := _packed(area.size, parts, resting, avoided, gap, random):
            return {name: area.place_in_world @ pose for name, pose in packed.items()} | stated
    size = " x ".join(f"{side * 1000:.0f}" for side in area.size)
    raise InputError(f"no room for {', '.join(resting)} on '{area.name}' ({size} mm); check the units, or enlarge it")


def _packed(
    size: Array,
    parts: list[Part],
    resting: dict[str, Pose],
    avoided: list[tuple[Array, float]],
    gap: float,
    random: np.random.Generator,
) -> dict[str, Pose] | None:
    """With the gap between the parts' outlines and not the circles around them. The largest goes first."""
    angles = np.arange(_SIDES) * 2 * np.pi / _SIDES
    sides, quarter = np.column_stack([np.cos(angles), np.sin(angles)]), _SIDES // 4
    outlines = {e.name: transform_points(resting[e.name], solid_of(e.mesh).corners)[:, :2] for e in parts}
    for _ in range(_PACKINGS):
        # An outline is its reach toward each side, so a yaw of whole sides only rolls those.
        poses, taken = {}, [sides @ center + radius for center, radius in avoided]
        for name in sorted(outlines, key=lambda name: -_circle(outlines[name])[1]):
            offset, yaws = random.uniform(0, angles[1]), random.integers(_SIDES, size=_SPOTS)
            own = (outlines[name] @ spun(offset)[:2, :2].T @ sides.T).max(axis=0)
            reaches = own[(np.arange(_SIDES) - yaws[:, None]) % _SIDES]
            low, high = reaches[:, [2 * quarter, 3 * quarter]] - size / 2, size / 2 - reaches[:, [0, quarter]]
            spots = low + random.random((_SPOTS, 2)) * (high - low)
            reaches, free = reaches + spots @ sides.T, (low <= high).all(axis=1)
            for other in taken:
                free &= (-np.roll(other, 2 * quarter) - reaches).max(axis=1) >= gap
            if not free.any():
                break
            taken.append(reaches[first := free.argmax()])
            poses[name] = spun(offset + angles[yaws[first]], spots[first]) @ resting[name]
        else:
            return poses
    return None


def _circle(outline: Array) -> tuple[Array, float]:
    middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
    return middle, float(np.linalg.norm(outline - middle, axis=1).max())


def _near(part: Part, rough: Rough, random: np.random.Generator) -> Pose:
    x, y, yaw = random.uniform(-1, 1, 3) * (rough.within, rough.within, rough.turn)
    turn = turn_about(transform_points(rough.part_in_world, part.mesh.centroid), rotation_about((0, 0, 1), yaw))
    return make_pose((x, y, 0)) @ turn @ rough.part_in_world


def _dropped(part: Part, random: np.random.Generator) -> Pose:
    rests = solid_of(part.mesh).firm_rests
    shares = np.array([rest.share for rest in rests])
    return rests[random.choice(len(rests), p=shares / shares.sum())].part_in_table


def _upright_placements(layout: Layout) -> dict[str, Pose]:
    """Each base with its openings up, and each other part as near as it can rest to how it ends up."""
    chosen = {}
    for assembly in layout.assemblies:
        down = np.sum([step.direction for step in assembly.steps], axis=0) + 1e-3 * assembly.steps[0].direction
        chosen[assembly.base.name] = base = _nearest(as_supplied(assembly.base, layout) or assembly.base, down)
        for step in assembly.steps:
            part = as_supplied(step.part, layout) or step.part
            chosen[part.name] = _nearest(part, -base[2, :3] @ step.part_in_base[:3, :3])
    return chosen


def _nearest(part: Part, down: Array) -> Pose:
    """`down` is in the part's frame."""
    solid, up = solid_of(part.mesh), -unit(down)
    rests = solid.firm_rests
    best = rests[solid.symmetry.likeness(up, np.array([rest.up for rest in rests])).round(6).argmax()]
    return best.part_in_table @ solid.symmetry.toward(up, best.up)
