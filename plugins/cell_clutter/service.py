"""The clutter planner, as a service."""

import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice, product

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import Recent, shape_mesh
from cell.model import (
    HALF_TURN,
    Array,
    Belief,
    CellConfig,
    Gripper,
    Part,
    Pose,
    Scene,
    Shape,
    heap_name,
    invert,
    make_pose,
    shifted,
    transform_points,
)
from cell_clutter.grasp_ranking import ABOVE, Pinch, rank_pinches
from cell_clutter.height_map import CELL, HeightMap
from cell_clutter.height_map_builder import heights_in
from cell_clutter.interface import RELEASE, UNKNOWN, BinCapture, ClutterPlanner, Descent, Heap, top_of
from cell_clutter.laydown import spots_for
from cell_clutter.push_planner import Push, pushes
from cell_clutter.settings import ClutterSettings
from cell_clutter.singulation import clusters, drags
from cell_grasping import Rejections, with_arm
from cell_motion import Motions, arm_models
from cell_vision import CellView

_TRIED = 40
_MARGIN = 0.015  # around an object, of which some may be hidden
_UNSEEN = 150e-6  # square metres in which a part could hide


class HeightMapPlanner(ClutterPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._sight = config, CellView(config)
        self._settings = ClutterSettings.of(config)
        self._maps: Recent[HeightMap] = Recent(4)
        self._rankings: Recent[list[Pinch]] = Recent(2)
        arm_models(config)

    def _jaws(self, arm: str) -> Gripper:
        if not (jaws := (tool := self._config.arms[arm].tool).jaws):
            raise TaskFailure(f"a pick with no model needs a parallel gripper, and arm '{arm}' has the {tool.name}")
        return jaws

    def heap(self, look: BinCapture) -> Heap:
        heights = self._heights(look)
        if not heights.loose.any() and (unseen := heights.unseen.sum() * CELL**2) > _UNSEEN:
            hidden = f"{unseen * 1e4:.0f} square centimetres of it are hidden or give no depth"
            raise TaskFailure(f"camera '{look.camera}' cannot tell whether '{look.place}' is empty: {hidden}")
        return Heap(heights.count_apart(), heights.box())

    def plan_take(
        self, scene: Scene, look: BinCapture, arms: list[str], onto: str | None, failed: list[Pose]
    ) -> Descent:
        heights, rejections = self._heights(look), Rejections()
        arms = self._able(scene, arms, look.place, onto)
        if dive := self._grasp(scene, look, arms, failed, rejections):
            return dive
        random = np.random.default_rng([len(failed), zlib.crc32(look.frame.depth.tobytes())])
        for arm in arms:
            gripper = self._jaws(arm)
            if dive := self._push(scene, arm, heights, pushes(heights, gripper, random), rejections):
                return dive
        why = "it is out of reach" if rejections["out of reach"] else "there is no room for the fingers"
        raise rejections.failure(f"nothing in '{look.place}' can be grasped or pushed: {why}")

    def plan_lift_off(self, scene: Scene, look: BinCapture, arms: list[str], part: Belief) -> Descent:
        rejections = Rejections()
        if dive := self._grasp(scene, look, self._able(scene, arms, look.place, None), [], rejections, part):
            return dive
        raise rejections.failure("no gripper has room to take it")

    def plan_singulation(
        self, scene: Scene, look: BinCapture, arms: list[str], part: Part, copies: list[Belief]
    ) -> Descent | None:
        heights, rejections = self._heights(look), Rejections()
        if not (found := list(clusters(heights, part, copies))):
            return None
        scene = replace(scene, heaps=scene.heaps | ({heap_name(look.place): box} if (box := heights.box()) else {}))
        for cluster, arm in product(found, self._able(scene, arms, look.place, None)):
            options = drags(heights, self._jaws(arm), cluster)
            if dive := self._push(scene, arm, heights, options, rejections):
                return dive
        raise rejections.failure("there is no room to push one away")

    def plan_lay(self, scene: Scene, look: BinCapture, arm: str) -> Descent:
        heights, held, rejections = self._heights(look), scene.held_by(arm), Rejections()
        if held is None or held.part_in_tcp is None:
            raise TaskFailure(f"arm '{arm}' holds nothing")
        gripper, place = self._jaws(arm), heights.place
        corners = transform_points(held.part_in_tcp, held.part.mesh.vertices)
        fingers = (gripper.stroke / 2 + gripper.finger_thickness + 5e-3, 0)
        hanging = max(float(corners[:, 2].max()), gripper.pad_length / 2)
        if not (spots := spots_for(heights, np.maximum(np.abs(corners[:, :2]).max(axis=0), fingers))):
            raise TaskFailure(f"no room on '{place.name}' for what arm '{arm}' holds")
        width, touching = scene.arms[arm].width, [heap_name(place.name), *self._config.fixed_shapes()]
        opening = min(width + RELEASE, gripper.stroke)
        motions = Motions(self._config, with_arm(scene, arm, scene.arms[arm].joints, opening), arm)
        for spot in spots[: 2 * _TRIED]:
            top = max(spot.under, heights.loose.max() if place.kind == "bin" else 0, *place.size[2:])
            options = []
            for angle in (spot.angle, spot.angle + np.pi):
                tcp = heights.tcp_at(spot.row, spot.column, 1.2 * ABOVE + gripper.pad_length / 2, angle)
                above = heights.tcp_at(spot.row, spot.column, top + hanging + self._settings.pile_clearance, angle)
                starts = rejections.sift(motions, motions.kinematics.solve(above, motions.start))
                options += [
                    (start, tcp) for start in starts[np.abs(starts - motions.start)[:, :-1].max(axis=1) < 2.5][:1]
                ]
            for start, tcp in sorted(options, key=lambda option: float(np.abs(option[0] - motions.start).max())):
                with rejections.noting():
                    motions.line(start, tcp, touching)
                    motions.to_any(start[None])
                    return Descent(arm, start, tcp, opening, clear=top - spot.under + self._settings.pile_clearance)
        raise rejections.failure(f"unreachable: arm '{arm}' has no way to a free spot on '{place.name}'")

    def _heights(self, look: BinCapture) -> HeightMap:
        return self._maps.get(_key(look), partial(heights_in, self._sight, look, self._config.places[look.place]))

    def _able(self, scene: Scene, arms: list[str], source: str, onto: str | None) -> list[str]:
        """Those that reach over both places, nearest first."""
        poses = [self._config.places[name].place_in_world @ _OVER_A_PLACE for name in (source, onto) if name]
        models = arm_models(self._config)
        able = [
            arm
            for arm in arms
            if all(len(models[arm].kinematics.solve(pose, scene.arms[arm].joints)) for pose in poses)
        ]
        if not able:
            raise TaskFailure(f"unreachable: no free arm reaches '{source}'" + (f" and '{onto}'" if onto else ""))
        roots = {arm: self._config.arms[arm].root_in_world for arm in able}
        return sorted(able, key=lambda arm: sum(float(np.linalg.norm((roots[arm] - pose)[:3, 3])) for pose in poses))

    def _grasp(
        self,
        scene: Scene,
        look: BinCapture,
        arms: list[str],
        failed: list[Pose],
        rejections: Rejections,
        of: Belief | None = None,
    ) -> Descent | None:
        heights = self._heights(look)
        for snug, arm in product((False, True), arms):
            gripper, tried = self._jaws(arm), list(failed)
            rank = partial(rank_pinches, heights, gripper, snug)
            for pinch in self._rankings.get((_key(look), gripper.name, snug), rank):
                if len(tried) > len(failed) + _TRIED:
                    break
                if pinch.score < self._settings.min_grasp_score or (of and not _is_on(of, heights, pinch)):
                    continue
                tcp = heights.tcp_at(pinch.row, pinch.column, pinch.tip + gripper.pad_length / 2, pinch.angle)
                if not any(_is_like(tcp, other) for other in tried):
                    tried.append(tcp)
                    if dive := self._dive(scene, arm, heights, tcp, pinch.opening, rejections, pinch):
                        return dive
        return None

    def _push(
        self, scene: Scene, arm: str, heights: HeightMap, options: Iterator[Push], rejections: Rejections
    ) -> Descent | None:
        gripper = self._jaws(arm)
        for push in islice(options, _TRIED):
            tcp = heights.tcp_at(push.row, push.column, push.tip + gripper.pad_length / 2, push.angle)
            shove = heights.place.place_in_world[:3, :2] @ push.shove
            if dive := self._dive(scene, arm, heights, tcp, 0.0, rejections, shove=shove):
                return replace(dive, shove=shove, presses=push.pressing)
        return None

    def _dive(
        self,
        scene: Scene,
        arm: str,
        heights: HeightMap,
        tcp_in_world: Pose,
        opening: float,
        rejections: Rejections,
        pinch: Pinch | None = None,
        shove: Array | None = None,
    ) -> Descent | None:
        """The height map has vouched for the gripper in the pile. This checks the arm, the walls and the way there."""
        place, joints, gripper = heights.place, scene.arms[arm].joints, self._jaws(arm)
        motions, pile = Motions(self._config, with_arm(scene, arm, joints, opening), arm), [heap_name(place.name)]
        height, top = (invert(place.place_in_world) @ tcp_in_world)[2, 3], max(heights.loose.max(), *place.size[2:], 0)
        # What is taken may reach down to the floor, and that must end up above the rest.
        top = max(top, *(top_of(each, place) for each in scene.parts.values() if not each.holder), 0)
        rise = top + self._settings.pile_clearance + (0 if pinch else gripper.pad_length / 2 - height)
        options = []
        for tcp in (tcp_in_world, tcp_in_world @ HALF_TURN):
            starts = rejections.sift(motions, motions.kinematics.solve(shifted(tcp, (0, 0, rise)), joints))
            options += [(start, tcp) for start in starts[:1]]
        for start, tcp in sorted(options, key=lambda option: float(np.abs(option[0] - joints).max())):
            with rejections.noting():
                low = motions.line(start, tcp, pile)[-1]
                if shove is not None:
                    motions.line(low, shifted(tcp, shove), pile)
                bounds = _bounds(heights, pinch, tcp) if pinch else None
                if bounds:
                    held = Belief(bounds, tcp, arm, np.eye(4))
                    lifting = Motions(self._config, with_arm(scene, arm, low, opening, held), arm)
                    # The box is far larger than the object, so it may begin within what lies beside.
                    beside = [name for name, each in scene.parts.items() if not each.holder]
                    lifting.line(low, shifted(tcp, (0, 0, rise)), [*pile, *beside, *self._config.fixed_shapes()])
                motions.to_any(start[None])
                return Descent(arm, start, tcp, opening, bounds)
        return None


_OVER_A_PLACE = make_pose((0, 0, 0.1), np.diag([1.0, -1, -1]))


def _key(look: BinCapture) -> tuple[object, ...]:
    return look.place, look.camera, zlib.crc32(look.frame.depth.tobytes()), *look.scene.parts


def _is_on(belief: Belief, heights: HeightMap, pinch: Pinch) -> bool:
    """Whether the fingertips would close within the box around a part, and so on nothing beneath it."""
    tips = heights.tcp_at(pinch.row, pinch.column, pinch.tip + ABOVE, 0.0)[:3, 3]
    at, corners = transform_points(invert(belief.part_in_world), tips), belief.part.mesh.vertices
    return bool(((corners.min(axis=0) - ABOVE < at) & (at < corners.max(axis=0) + ABOVE)).all())


def _is_like(one: Pose, other: Pose) -> bool:
    return bool(np.linalg.norm(one[:2, 3] - other[:2, 3]) < 0.012 and abs(one[:3, 0] @ other[:3, 0]) > 0.9)


def _bounds(heights: HeightMap, pinch: Pinch, tcp_in_world: Pose) -> Part:
    """In whole centimetres, so that few such boxes ever need spheres fitted."""
    rows, columns = (
        np.nonzero(heights.labels == pinch.thing) if pinch.thing else np.array([[pinch.row], [pinch.column]])
    )
    place_in_tcp = invert(tcp_in_world) @ heights.place.place_in_world
    points = np.column_stack([heights.origin + CELL * np.column_stack([columns, rows]), np.zeros(len(rows))])
    x, y, down = (
        np.ceil(np.abs(transform_points(place_in_tcp, points)).max(axis=0) / 0.01 + (_MARGIN / 0.01, _MARGIN / 0.01, 0))
        / 100
    )
    size = np.array([2 * max(x, 0.03), 2 * max(y, 0.03), down + 0.02])
    return Part(UNKNOWN, shape_mesh(Shape("box", size, make_pose((0, 0, down - size[2] / 2)))))
