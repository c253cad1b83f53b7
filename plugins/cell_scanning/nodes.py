"""The nodes of a scan. What they share is a folder of frames, which outlasts the run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from cell import InputError, TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Frame, Part, Shape
from cell_regrasp import REGRASP_SERVICES, regrasp_blindly
from cell_regrasp.interface import Goal
from cell_scanning.interface import Scanner
from cell_scanning.outputs import check_frames_folder, check_mesh_file, frames_beside
from cell_scanning.settings import ScanSettings
from cell_vision import MANY, Exposure, area_named

if TYPE_CHECKING:
    from cell import Cell

_MESH = Port("mesh", "text", "The STL file that the scan makes. Its frames are kept beside it, in NAME.frames.")
_AREA = Port("on", "area", "Where the part lies, by itself; by default the first area.", default=None)
_NAME = "the scanned part"
_CLEARANCE = 0.015  # around the box that a camera far above has seen
_SETTLE = 0.15  # seconds
_TOLERANCE = 2e-3  # of a mesh from too few placements


def _folder(mesh: str) -> str:
    return str(frames_beside(Path(mesh).absolute()))


@action(_MESH, Port("replace", "bool", "Let the mesh replace a file.", default=False), short="mesh")
async def begin_scan(cell: Cell, mesh: str, replace: bool) -> None:
    """Fail unless the cell has a wrist camera, and the scan's files can be written without losing earlier ones."""
    if not any(camera.arm for camera in cell.config.cameras.values()):
        raise TaskFailure("scanning needs a camera on an arm, and the cell file has none; `workshop` has two")
    try:
        check_mesh_file(Path(mesh), replace)
        check_frames_folder(frames_beside(Path(mesh)))
    except InputError as error:
        raise TaskFailure(str(error)) from None


@action(
    _MESH,
    _AREA,
    Port("camera", "camera", "A wrist camera; by default the one that reaches the most views.", default=None),
    uses=(Scanner, *skills.MOTION_SERVICES),
    short="mesh",
)
async def scan_placement(cell: Cell, mesh: str, on: str | None, camera: str | None) -> None:
    """Find the one object on an area, and record depth images of it from all around with a wrist camera."""
    await cell.settle()
    mounted = [name for name, each in cell.config.cameras.items() if each.arm in cell.free_arms()]
    if not (cameras := [name for name in mounted if camera in (None, name)]):
        raise TaskFailure(f"camera '{camera}' is on no free arm" if camera else "no free arm has a camera")
    box, frames, poses = await _locate(cell, cameras, area := area_named(cell, on)), [], []
    _avoid(cell, area, box)
    tour = await cell.call(Scanner.plan_tour, cell.scene(), cameras, box)
    used = cell.config.cameras[tour.camera]
    for joints in tour.stops:
        await skills.travel(cell, used.arm, joints)
        frames.append(await _still_frame(cell, used.name, cell.settings(ScanSettings).frames))
        poses.append(used.pose_in(cell.config, cell.scene()))
    await skills.go_home(cell, used.arm)
    await cell.call(Scanner.record, _folder(mesh), used.name, frames, poses)
    cell.say(f"camera '{used.name}' has taken {len(frames)} views")


async def _locate(cell: Cell, wrist_cameras: list[str], area: str) -> Shape:
    """By the fixed camera that looks most squarely at the area, or else from high above."""
    place = cell.config.places[area].place_in_world
    offsets = {}
    for name, each in cell.config.cameras.items():
        x, y, z = (place[:3, 3] - each.camera_in_mount[:3, 3]) @ each.camera_in_mount[:3, :3]
        lens = each.intrinsics
        if not each.arm and z > 0:
            offsets[name] = max(abs(x) * lens.fx / lens.width, abs(y) * lens.fy / lens.height) / z
    if (camera := min(offsets, key=offsets.__getitem__, default=None)) and offsets[camera] < 0.25:
        await skills.clear_views(cell, [(camera, area)])
    else:
        survey = await cell.call(Scanner.plan_survey, cell.scene(), wrist_cameras, area)
        _avoid(cell, area, survey.room)
        await skills.travel(cell, cell.config.cameras[camera := survey.camera].arm, survey.joints)
    return await cell.call(Scanner.locate, cell.scene(), camera, await _still_frame(cell, camera, MANY), area)


async def _still_frame(cell: Cell, camera: str, count: int) -> Frame:
    await cell.sleep(_SETTLE)
    frame = await Exposure(cell, camera).mean(cell, count)
    return replace(frame, color=frame.color[:1, :1].copy())


def _avoid(cell: Cell, area: str, box: Shape) -> None:
    cell.world.note_heap(area, replace(box, size=box.size + 2 * _CLEARANCE), 1)


@action(_MESH, uses=[Scanner], short="mesh", condition=True)
async def is_scan_complete(cell: Cell, mesh: str) -> None:
    """Succeed if two or more placements are registered, and no other would show much more of the part."""
    if why := await cell.call(Scanner.shortfall, _folder(mesh)):
        cell.say(why)
        raise TaskFailure(why)


@action(_MESH, _AREA, uses=(Scanner, *REGRASP_SERVICES), short="mesh")
async def turn_scanned_part(cell: Cell, mesh: str, on: str | None) -> None:
    """Put the part on a side that shows what is still unseen, with grasps on the mesh so far."""
    turn, area = await cell.call(Scanner.plan_turn, _folder(mesh)), area_named(cell, on)
    if not turn.faces:
        raise TaskFailure("as far as it is known, the part has no other stable placement that shows more")
    if not all(cell.feels(arm) for arm in cell.config.arms):
        raise TaskFailure("putting a part down takes a wrench sensor")
    part = Part(_NAME, turn.mesh, tolerance=_TOLERANCE)
    cell.world.note_heap(area, None, 0)
    cell.world.put(part, turn.part_in_world)
    try:
        # With its unseen side up, the mesh so far would be detected wrongly or not at all.
        await regrasp_blindly(cell, part, Goal(turn.faces), area)
    except TaskFailure as failure:
        cell.say(str(failure))
        raise
    for arm in cell.config.arms:
        await skills.go_home(cell, arm)
    cell.world.forget(_NAME, "gone")


@action(_AREA, uses=skills.MOTION_SERVICES, short="on")
async def request_turning(cell: Cell, on: str | None) -> None:
    """Send the arms home, ask a person to turn the part on an area onto another side, and wait. A no ends the run."""
    await cell.settle()
    if (belief := cell.world.beliefs.get(_NAME)) and belief.holder:
        raise TaskFailure(f"arm '{belief.holder}' still holds the part")
    for arm in cell.config.arms:
        await skills.go_home(cell, arm)
    await cell.request("turn", area := area_named(cell, on))
    cell.world.note_heap(area, None, 0)
    cell.world.forget(_NAME, "gone")


@action(
    _MESH,
    Port("error", "length", "95% of the surface that was seen is within this of the mesh.", direction="out"),
    Port("unseen", "number", "The share of the mesh's surface that no view showed.", direction="out"),
    uses=[Scanner],
    short="mesh",
)
async def save_scan(cell: Cell, mesh: str) -> dict[str, Any]:
    """Fuse the placements into a closed mesh, and write it with its report. Fails if they cannot be registered."""
    report = await cell.call(Scanner.save, _folder(mesh), str(Path(mesh).absolute()))
    return {"error": report.error, "unseen": report.unseen_share}
