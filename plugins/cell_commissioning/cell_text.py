"""A designed cell as text: its file, and what was chosen."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from cell.files import millimetres, path_text, pose_text, quoted
from cell.model import Arm, Array, Place
from cell_commissioning.design import Design
from cell_commissioning.limbs import Limb

_NEAR = 3  # a file this many folders up still travels with the project
_PLACES = ("table", "bin", "aside", "done")


def template_words(design: Design, path: Path) -> dict[str, str]:
    config = design.config
    cameras = [
        f"{name}:\n  pose: {pose_text(camera.camera_in_mount)}\n  intrinsics: {{width: {lens.width}, "
        f"height: {lens.height}, fx: {lens.fx:g}, fy: {lens.fy:g}, cx: {lens.cx}, cy: {lens.cy}, depth_scale: 1 mm}}"
        "\n  driver: sim"
        for name, camera in config.cameras.items()
        for lens in [camera.intrinsics]
    ]
    obstacles = [
        f"{name}: {{box: {_lengths(s.size)}, pose: {_position(s.pose)}}}" for name, s in config.obstacles.items()
    ]
    places = [
        f"{name}: {{{place.kind}: {_lengths(place.size)}, pose: {_position(place.place_in_world)}}}"
        for name, place in config.places.items()
    ]
    visits = [
        f"  - move: {{arm: {name}, to: table}}\n  - confirm: Is the tool of '{name}' 120 mm above the middle of the "
        f"table area?\n  - park: {{arm: {name}}}"
        for name in config.arms
    ]
    arms = [f"{name}:\n{_indented(_arm_lines(design, name, path))}" for name in config.arms]
    sections = {"arms": arms, "cameras": cameras, "obstacles": obstacles, "places": places, "visits": visits}
    return {name: _indented(lines) for name, lines in sections.items()} | {"first_arm": next(iter(config.arms))}


def choices(design: Design) -> Iterator[str]:
    config = design.config
    for name, limb in design.limbs.items():
        yield from _arm_choices(config.arms[name], limb)
    height = next(iter(config.arms.values())).base_in_world[2, 3]
    level = f"{millimetres(abs(height))} {'below' if height > 0 else 'above'}" if height else "level with"
    yield f"reach: {design.reach * 1000:.0f} mm with the gripper; the table's top is {level} the URDF's root"
    for name in _PLACES:
        yield f"{name}: {_described(config.places[name]) if name in config.places else 'left out, for lack of room'}"
    for name, camera in config.cameras.items():
        yield f"camera {name}: {millimetres(camera.camera_in_mount[2, 3])} above the table, looking down"


def _arm_choices(arm: Arm, limb: Limb) -> Iterator[str]:
    mounting, settings = limb.mounting, limb.settings
    torso = f", {arm.torso} of them the torso's" if arm.torso else ""
    mount = "" if mounting.mount is None else f", at {pose_text(mounting.mount)}"
    yield f"{arm.name}: {len(arm.home)} joints{torso}; {arm.gripper.name} on the flange {mounting.flange}{mount}"
    yield f"  home: {_joints(arm)}"
    for names, what in (
        (mounting.hand, "left out, as its own gripper"),
        (mounting.shells, "left out, as coarse shells around links that have their own shapes"),
        (limb.soft_limits, "kept within the URDF's soft limits"),
        (settings.locked, "locked, as a mobile base"),
        (settings.ranges, "ASSUMED `limits:`, for the URDF has none"),
        (settings.speeds, "ASSUMED `speeds:`, for the URDF has none"),
    ):
        if names:
            yield f"  {what}: {', '.join(names)}"
    yield from (f"  warning: {each}" for each in arm.chain.warnings)


def _arm_lines(design: Design, name: str, path: Path) -> Iterator[str]:
    arm, limb = design.config.arms[name], design.limbs[name]
    mounting, settings = limb.mounting, limb.settings
    limits = {
        joint: f"[{low:.4f}, {high:.4f}]" for joint, (low, high) in {**settings.ranges, **limb.soft_limits}.items()
    }
    yield f"urdf: {_file(design.urdf, path)}"
    yield from _mapping("xacro_args", {key: quoted(text) for key, text in design.xacro_args.items()})
    yield f"flange: {quoted(mounting.flange)}"
    if mounting.mount is not None:
        yield f"mount: {pose_text(mounting.mount)}"
    if (omit := [*mounting.hand, *mounting.shells]) or isinstance(design.urdf, str):
        yield f"omit: [{', '.join(map(quoted, omit))}]"
    yield from _mapping("locked", {joint: f"{at:g}" for joint, at in settings.locked.items()})
    yield from _mapping("limits", limits, "assumed" if settings.ranges else "the URDF's soft limits")
    yield from _mapping("speeds", {joint: f"{speed:g}" for joint, speed in settings.speeds.items()}, "assumed")
    yield f"pose: {pose_text(arm.base_in_world)}   # of the URDF's root link"
    yield f"home: {_joints(arm)}"
    yield f"gripper: {{model: {_file(design.gripper, path)}, driver: sim}}"
    yield "driver: sim"


def _mapping(key: str, entries: dict[str, str], comment: str = "") -> Iterator[str]:
    if entries:
        yield f"{key}:" + f"   # {comment}" * bool(comment)
        yield from (f"  {quoted(name)}: {text}" for name, text in entries.items())


def _file(file: Path | str, written_in: Path) -> str:
    if isinstance(file, str):
        return quoted(file)
    file, written_in = file.resolve(), written_in.resolve()
    steps_up = Path(os.path.relpath(file, written_in.parent)).parts.count("..")
    shared = len(written_in.parent.parts) - steps_up
    return path_text(file, written_in) if steps_up <= _NEAR and shared > 1 else quoted(str(file))


def _joints(arm: Arm) -> str:
    pairs = zip(arm.chain.joints, arm.home, strict=True)
    written = [millimetres(at) if joint.slides else f"{np.degrees(at).round(4) + 0:g} deg" for joint, at in pairs]
    return f"[{', '.join(written)}]"


def _described(place: Place) -> str:
    size = " x ".join(f"{side * 1000:.0f}" for side in place.size)
    x, y = place.place_in_world[:2, 3] * 1000 + 0
    return f"{'a bin' if place.kind == 'bin' else 'an area'} of {size} mm at ({x:.0f}, {y:.0f}) mm"


def _lengths(lengths: Array) -> str:
    return f"[{', '.join(map(millimetres, lengths))}]"


def _position(pose: Array) -> str:
    return f"{{xyz: {_lengths(pose[:3, 3])}}}"


def _indented(entries: Iterable[str]) -> str:
    return "\n".join(f"  {line}" for entry in entries for line in entry.split("\n"))
