"""Which parts are in each other's way along which axis: a product's directional blocking graphs.

Parts are numbered, and a set of them is the bits of an integer. An axis is the way a part travels going in. Axes are
numbered too, and `axis ^ 1` is the opposite one.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from cell import counted
from cell.geometry import SKIN, Fit, box_gap, make_step, solid_of
from cell.model import Array, Component, Pose, invert, transform_points, unit
from cell_sequencing.contacts import REACH, Contact, find_contact, flat_normals

_SAME_AXIS = np.cos(1.5e-3)
_MAIN_AXES = 3
_ROUNDING = 1e-4
_TIGHT = 0.05e-3  # walls that are further apart everywhere are no interference fit
_COARSE_SKIN = 2 * SKIN


def members(parts: int) -> Iterator[int]:
    return (index for index in range(parts.bit_length()) if parts >> index & 1)


class Blocking:
    """`locked` has the pairs that no straight line parts, each with the name of the joint or another reason."""

    def __init__(self, components: list[Component]) -> None:
        self.components, self.names = components, [each.part.name for each in components]
        self.corners = [transform_points(e.part_in_product, solid_of(e.part.mesh).corners) for e in components]
        self.axes: list[Array] = []
        self.contacts: dict[tuple[int, int], Contact] = {}
        self.locked: dict[tuple[int, int], str] = {}
        self.neighbours = [0] * len(components)
        self._candidates: list[dict[int, None]] = [{} for _ in components]
        self._fits: dict[tuple[int, int], Fit] = {}
        self._travels: dict[tuple[int, int, int], float] = {}
        self._blockers: dict[tuple[int, int], int] = {}
        pairs = combinations(range(len(components)), 2)
        near = [(one, other) for one, other in pairs if box_gap(self.corners[one], self.corners[other]) < REACH]
        for pair in counted("finding the parts' contacts", near):
            self._examine(*pair)
        # A part may drop into a round cradle along an axis that only the rest of the product shows.
        shown = Counter(axis & ~1 for each in self._candidates for axis in each)
        for part, other in (pair for pair in near if pair in self.contacts and pair not in self.locked):
            self._offer(part, other, np.array([self.axes[axis] for axis, _ in shown.most_common(_MAIN_AXES)]), False)

    def axis_number(self, direction: Array) -> int:
        if self.axes and (cosines := np.array(self.axes) @ direction).max() > _SAME_AXIS:
            return int(cosines.argmax())
        direction = unit(np.where(np.abs(direction) < _ROUNDING, 0.0, direction))
        self.axes += [direction, 0.0 - direction]
        return len(self.axes) - 2

    def candidates(self, part: int) -> list[int]:
        """The axes that are worth trying for a part."""
        stated = self.components[part].direction
        return list(self._candidates[part]) if stated is None else [self.axis_number(stated)]

    def blockers(self, part: int, axis: int) -> int:
        """The parts that it cannot pass on its way in."""
        if (part, axis) not in self._blockers:
            others = (other for other in range(len(self.names)) if other != part)
            self._blockers[part, axis] = sum(1 << other for other in others if self._blocks(part, other, axis))
        return self._blockers[part, axis]

    def seats(self, part: int, axis: int, gap: float) -> int:
        """The parts that stop it within `gap` of its pose."""
        near = members(self.neighbours[part])
        return sum(1 << other for other in near if self._travel(part, other, axis) < gap + SKIN)

    def joints(self) -> dict[tuple[int, int], str]:
        """The `locked` pairs, and the interference fits that are too slight to block."""
        found, judged = dict(self.locked), set[tuple[str, str, bytes]]()
        tight = [pair for pair, each in self.contacts.items() if pair[0] < pair[1] and each.gaps.min() < _TIGHT]
        for part, other in counted("checking the fits", [pair for pair in tight if pair not in found]):
            own, mate = self.components[part], self.components[other]
            key = own.part.mesh.digest, mate.part.mesh.digest, (self._relative(part, other).round(6) + 0.0).tobytes()
            free = [axis for axis in self._candidates[part] if not self._blocks(part, other, axis)]
            if key in judged or not free:
                continue
            axis = max(free, key=lambda axis: self.contacts[part, other].guided_area(self.axes[axis]))
            direction = self.axes[axis] @ mate.part_in_product[:3, :3]
            try:
                step = make_step(own.part, self._relative(part, other), direction, [(mate.part, np.eye(4))], None)
            except ValueError as error:
                found[part, other] = str(error)
                continue
            if step.interference:
                fit = f"an interference (press) fit, by {step.interference * 1000:.3f} mm"
                found[part, other] = f"'{own.part.name}' and '{mate.part.name}' are {fit}"
            else:
                judged.add(key)
        return found

    def _examine(self, part: int, other: int) -> None:
        own, mate = self.components[part], self.components[other]
        touching = self._touch(part, other, own.part_in_product)
        flats = np.vstack([flat_normals(e.part.mesh) @ e.part_in_product[:3, :3].T for e in (own, mate)])
        if touching and self._offer(part, other, self.contacts[part, other].axes(flats), keep_all=True):
            return
        if not touching and not self._fit(part, other).overlap():
            return
        if self._offer(part, other, self._fit(part, other).axes() @ mate.part_in_product[:3, :3].T, keep_all=False):
            return
        # Coarse facets or a pose that is slightly off may be all that is in the way.
        clearance = own.clearance or mate.clearance
        try:
            step = make_step(own.part, self._relative(part, other), None, [(mate.part, np.eye(4))], clearance)
        except ValueError as error:
            self.locked[part, other] = str(error)
            return
        self._fits[part, other] = Fit(own.part.mesh, mate.part.mesh, step.part_in_base, _COARSE_SKIN)
        self._travels = {key: each for key, each in self._travels.items() if key[:2] != (part, other)}
        direction = mate.part_in_product[:3, :3] @ step.direction
        self._travels[part, other, self.axis_number(-direction)] = np.inf
        self._touch(part, other, mate.part_in_product @ step.part_in_base)
        self._offer(part, other, direction[None], keep_all=True)

    def _touch(self, part: int, other: int, pose: Pose) -> bool:
        mate = self.components[other]
        if contact := find_contact(self.components[part].part.mesh, pose, mate.part.mesh, mate.part_in_product):
            self.contacts[part, other], self.contacts[other, part] = contact, contact.reversed()
            self.neighbours[part] |= 1 << other
            self.neighbours[other] |= 1 << part
        return contact is not None

    def _offer(self, part: int, other: int, directions: Array, keep_all: bool) -> bool:
        """Make candidates of these, either way, for both parts. Returns whether any of them parts the two."""
        axes = [self.axis_number(each) ^ flip for each in directions for flip in (0, 1)]
        free = [axis for axis in axes if not self._blocks(part, other, axis)]
        for axis in axes if keep_all else free:
            self._candidates[part][axis] = self._candidates[other][axis ^ 1] = None
        return bool(free)

    def _blocks(self, part: int, other: int, axis: int) -> bool:
        return bool(np.isfinite(self._travel(part, other, axis ^ 1)))

    def _travel(self, part: int, other: int, axis: int) -> float:
        if part > other:
            return self._travel(other, part, axis ^ 1)
        if (part, other, axis) not in self._travels:
            direction = self.axes[axis] @ self.components[other].part_in_product[:3, :3]
            self._travels[part, other, axis] = self._fit(part, other).travel(direction)
        return self._travels[part, other, axis]

    def _fit(self, part: int, other: int) -> Fit:
        if (part, other) not in self._fits:
            meshes = self.components[part].part.mesh, self.components[other].part.mesh
            self._fits[part, other] = Fit(*meshes, self._relative(part, other), SKIN)
        return self._fits[part, other]

    def _relative(self, part: int, other: int) -> Pose:
        return invert(self.components[other].part_in_product) @ self.components[part].part_in_product
