"""The person who refills a bin or a tray, takes products away and turns parts over. Nobody else does."""

from collections import Counter
from typing import Any

import mujoco
import numpy as np

from cell.geometry import solid_of
from cell.interfaces import Layout
from cell.model import (
    BIN_WALL,
    Array,
    CellConfig,
    Part,
    Place,
    Pose,
    Shape,
    invert,
    make_pose,
    shifted,
    spun,
    transform_points,
    type_name,
)
from cell_sim.bin_fill import fill
from cell_sim.bodies import quaternion
from cell_sim.builder import TIMESTEP

_SHELF_AT = np.array([0.0, -8.0, -2.0])  # out of every arm's reach and every camera's sight
_MOST_FILLED = 0.3  # of a bin's volume, by the parts' hulls
_LEAST_DEPTH = 0.06  # that a pile may have, even in a shallow bin
_SETTLING = 0.3


def shelf_for(parts: list[Part]) -> Shape:
    side = _pitch(parts) * _columns(parts)
    return Shape("box", np.array([side, side, 0.1]), make_pose(_SHELF_AT - (0, 0, 0.05)))


def has_attendant(config: CellConfig, layout: Layout) -> bool:
    """Only a run that may need one gets a shelf."""
    return bool(layout.stock or layout.output or any(_in_tray(config, e.part_in_world) for e in layout.stated.values()))


class Attendant:
    """Parts that are not in the cell wait on a shelf. Those that were taken away come back as new ones."""

    def __init__(self, model: Any, data: Any, layout: Layout, parts: list[Part], random: np.random.Generator) -> None:
        self._model, self._data, self._layout, self._parts, self._random = model, data, layout, parts, random
        self.shelved: list[Part] = []
        self._ups: dict[str, list[Array]] = {}  # in each part's frame, the ways that were up when it was turned

    def shelve(self, parts: list[Part]) -> None:
        columns, pitch = _columns(self._parts), _pitch(self._parts)
        for part in parts:
            spot = (np.array(divmod(self._parts.index(part), columns)) - (columns - 1) / 2) * pitch
            self._put(part, shifted(solid_of(part.mesh).placements[0].part_in_table, _SHELF_AT + np.r_[spot, 0]))
        self.shelved += parts

    def parts_in(self, place: Place) -> list[Part]:
        return [part for part in self._parts if _is_over(place, self._center(part))]

    def refill(self, place: Place) -> None:
        if place.kind == "bin":
            self._refill_bin(place)
        for name, rough in self._layout.stated.items() if place.tray else ():
            pose, spare = rough.part_in_world, (e for e in self.shelved if type_name(e.name) == type_name(name))
            if (part := next(spare, None)) and _is_over(place, at := transform_points(pose, part.mesh.centroid)):
                assert place.tray
                if all(np.linalg.norm(self._center(e) - at) > place.tray.pitch[:2].min() / 2 for e in self._parts):
                    self.shelved.remove(part)
                    self._put(part, pose)
        mujoco.mj_step(self._model, self._data, round(_SETTLING / TIMESTEP))

    def turn_over(self, place: Place) -> None:
        """Each part goes onto the firm side that is most nearly at right angles to all that it was found on."""
        for part in self.parts_in(place):
            solid, earlier = solid_of(part.mesh), self._ups.setdefault(part.name, [])
            earlier.append(self._data.body(part.name).xmat.reshape(3, 3)[2].copy())
            poses = np.array(
                [rest.part_in_table @ each for rest in solid.firm_rests for each in solid.symmetry.poses()]
            )
            cosines = poses[:, 2, :3] @ np.transpose(earlier)
            pose = poses[np.maximum(cosines, -cosines / 2).max(axis=1).round(1).argmin()]
            spot = transform_points(invert(place.place_in_world), self._center(part))[:2]
            spot = np.clip(spot, *np.outer((-1, 1), np.maximum(place.size[:2] / 2 - solid.radius, 0)))
            self._put(part, place.place_in_world @ spun(self._random.uniform(-np.pi, np.pi), spot) @ pose)
        mujoco.mj_step(self._model, self._data, round(_SETTLING / TIMESTEP))

    def _refill_bin(self, place: Place) -> None:
        """Up to the stock of each part, or fewer if those would overflow."""
        present, kinds = self.parts_in(place), {type_name(each.name): each for each in self._parts}
        volume = _MOST_FILLED * place.size[:2].prod() * max(place.size[2], _LEAST_DEPTH)
        fitting = max(int(volume / sum(solid_of(each.mesh).hull.volume for each in kinds.values())), 1)
        counts, added = Counter(type_name(each.name) for each in present), []
        for part in self.shelved:
            if counts[kind := type_name(part.name)] < min(self._layout.stock or fitting, fitting):
                counts[kind] += 1
                added.append(part)
        self.shelved = [each for each in self.shelved if each not in added]
        if added:
            fill(self._model, self._data, place, added, self._random, present)

    def _put(self, part: Part, pose: Pose) -> None:
        joint = self._data.joint(part.name)
        joint.qpos, joint.qvel = np.r_[pose[:3, 3], quaternion(pose)], 0
        mujoco.mj_kinematics(self._model, self._data)

    def _center(self, part: Part) -> Array:
        body = self._data.body(part.name)
        return body.xpos + body.xmat.reshape(3, 3) @ part.mesh.centroid


def _is_over(place: Place, point: Array) -> bool:
    at = transform_points(invert(place.place_in_world), point)
    return bool((np.abs(at[:2]) < place.size[:2] / 2 + BIN_WALL).all() and at[2] > -BIN_WALL)


def _in_tray(config: CellConfig, pose: Pose) -> bool:
    return any(_is_over(place, pose[:3, 3] + (0, 0, 1)) for place in config.places.values() if place.tray)


def _columns(parts: list[Part]) -> int:
    return int(np.ceil(np.sqrt(len(parts))))


def _pitch(parts: list[Part]) -> float:
    return 2.5 * max(solid_of(part.mesh).radius for part in parts)
