"""Scanning, as a service."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from cell import InputError, TaskFailure
from cell.geometry import solid_of
from cell.model import CellConfig, Frame, Pose, Scene, Shape, invert, make_pose, spun, transform_points
from cell_scanning import scan_folder, view_planner
from cell_scanning.coverage import Unseen
from cell_scanning.interface import Scanner, ScanReport, Survey, Tour, Turn
from cell_scanning.open3d_library import open3d
from cell_scanning.recording import POSES, placements_in, write_placement
from cell_scanning.segmentation import joined
from cell_scanning.settings import ScanSettings
from cell_scanning.simplification import decimated, with_flat_supports
from cell_vision import CellView

_ONE_OBJECT = 0.02  # pieces that come this near to each other in an image belong together
_FEWEST_PIXELS = 20  # clear of the table; ripple of the depth raises a few
_TALLEST = 0.15  # of a part that has not been seen yet
_ROUGH_TRIANGLES = 1500
_NEARLY_BEST = 0.6
_OPPOSITE = np.cos(np.radians(150))


class DepthScanner(Scanner):
    def __init__(self, config: CellConfig) -> None:
        open3d()  # if it is missing, nothing has moved yet
        self._config, self._settings, self._sight = config, ScanSettings.of(config), CellView(config)

    def plan_survey(self, scene: Scene, cameras: list[str], area: str) -> Survey:
        place, mounted = self._config.places[area], [self._config.cameras[name] for name in cameras]
        floor = Shape("box", np.r_[place.size[:2], 0], place.place_in_world)
        room = Shape("box", np.r_[place.size[:2], _TALLEST], floor.pose @ make_pose((0, 0, _TALLEST / 2)))
        scene = replace(scene, heaps=scene.heaps | {"the part to scan": replace(room, size=room.size + 0.04)})
        tour = view_planner.plan_survey(self._config, scene, mounted, floor, _TALLEST + self._settings.range)
        return Survey(tour.camera, tour.stops[0], room)

    def locate(self, scene: Scene, camera: str, frame: Frame, area: str) -> Shape:
        place = self._config.places[area]
        view, camera_in_world = self._sight.view(scene, camera, frame, place, leave=[])
        over, camera_in_area = (
            self._sight.over(view, camera_in_world, place),
            invert(place.place_in_world) @ camera_in_world,
        )
        pieces = [
            each for each in view.segments() if over[each].mean() > 0.5 and view.raised[each].sum() >= _FEWEST_PIXELS
        ]
        if not (clouds := [transform_points(camera_in_area, view.points(*each)) for each in pieces]):
            raise TaskFailure(f"camera '{camera}' sees nothing on '{area}'; put the part there")
        points, others = joined(sorted(clouds, key=len, reverse=True), _ONE_OBJECT)
        if others:
            raise TaskFailure(
                f"camera '{camera}' sees {len(others) + 1} objects on '{area}'; leave only the part there"
            )
        x, y = np.linalg.eigh(np.cov(points[:, :2].T))[1][:, 1]
        points = transform_points(invert(along := spun(np.arctan2(y, x))), points)
        low, high = np.r_[points[:, :2].min(axis=0), 0], points.max(axis=0)
        return Shape("box", high - low, place.place_in_world @ along @ make_pose((low + high) / 2))

    def plan_tour(self, scene: Scene, cameras: list[str], box: Shape) -> Tour:
        mounted = [self._config.cameras[name] for name in cameras]
        return view_planner.plan_tour(self._config, scene, mounted, box, self._settings.range)

    def record(self, folder: str, camera: str, frames: list[Frame], poses: list[Pose]) -> None:
        placement = write_placement(Path(folder), frames, poses, self._config.cameras[camera].distortion)
        try:
            scan_folder.scan_of(placement, self._settings)
        except (InputError, TaskFailure) as error:
            (placement / POSES).rename(placement / f"rejected-{POSES}")
            raise TaskFailure(str(error)) from None

    def shortfall(self, folder: str) -> str:
        if not placements_in(Path(folder)):
            return "no placement has been scanned"
        try:
            found = scan_folder.reconstruction_of(Path(folder), self._settings)
        except TaskFailure as failure:
            return str(failure)
        unseen = found.unseen
        gain = max(unseen.shown_by(each.up) for each in solid_of(found.mesh).firm_rests[:12])
        return f"{unseen.share:.0%} of the surface has not been seen" if gain > self._settings.max_unseen else ""

    def plan_turn(self, folder: str) -> Turn:
        if not (placements := placements_in(Path(folder))):
            raise TaskFailure("no placement has been scanned")
        last, found = scan_folder.scan_of(placements[-1], self._settings), None
        with suppress(TaskFailure):
            found = scan_folder.reconstruction_of(Path(folder), self._settings)
        if found and last in found.poses:
            unseen, part_in_table = found.unseen, invert(found.poses[last])
            mesh = found.mesh
        else:
            mesh, part_in_table = with_flat_supports(decimated(last.mesh, _ROUGH_TRIANGLES)), np.eye(4)
            unseen = Unseen.of(mesh, last.measured, last.shape.solid.voxel)
        solid, now = solid_of(mesh), part_in_table[2, :3]
        worths = np.zeros(len(solid.placements))
        for face, placement in enumerate(solid.placements):
            up = placement.part_in_table[2, :3]
            # Upside down, it shares only its sides with what is known, and those may fit in several ways.
            worths[face] = (
                unseen.shown_by(up) * (0.4 if up @ now < _OPPOSITE else 1) * min(placement.stability / 0.3, 1)
            )
        worths[solid.nearest_rest(part_in_table)[0].face] = 0
        faces = [int(face) for face in np.argsort(-worths, kind="stable") if worths[face] > _NEARLY_BEST * worths.max()]
        return Turn(mesh, last.frame_in_world @ part_in_table, faces)

    def save(self, folder: str, mesh_file: str) -> ScanReport:
        return scan_folder.save(scan_folder.reconstruction_of(Path(folder), self._settings), Path(mesh_file))
