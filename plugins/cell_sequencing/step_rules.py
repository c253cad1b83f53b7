"""What it costs to add a part to others in one stance, and what forbids it.

The rules are those of one stage of the `assemble` tree: a part at a time on a straight line, from above or the side.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from cell.geometry import far_apart
from cell.model import MOST_SLANT, Array, frame_with_z
from cell_sequencing.blocking import Blocking, members
from cell_sequencing.equilibrium import FRICTION, Load, Statics
from cell_sequencing.stances import AT_THE_TABLE, Stance
from cell_sequencing.tool_room import grasp_blockers

PUSH = 12.0  # N, the default of `insertion.push_force`
SEAT_GAP = 1e-3  # as for `Step.has_seat`
MOST_SETTLING = 3e-3  # a part that is drawn this far above its seat, as over a washer that was left out, ends on it
_FOOT, _MOST_FEET = 0.5e-3, 16
_SEAT = 0.3  # the cosine from a contact's normal to the axis, above which it takes the push
_RIVAL = np.cos(np.radians(50))  # axes nearer than this are two guesses at one way in
# Costs, in steps that go in from the side.
_UNGUIDED, _UNCONFINED, _NO_SEAT, _SETTLES = 2.0, 0.4, 1.0, 0.5
_NO_ROOM, _LITTLE_ROOM, _NEEDS_HOLDING = 3.0, 0.5, 0.7


class Move(NamedTuple):
    """A step. Its `flaw` says why the cell cannot make it, and is empty if it can."""

    part: int
    axis: int
    cost: float
    flaw: str = ""


class Mechanics:
    """What the stances of one product share."""

    def __init__(self, blocking: Blocking) -> None:
        self.blocking, self.statics = blocking, Statics(blocking)
        self.grasps = cache(lambda part, axis: grasp_blockers(blocking, part, axis))
        self.seats = cache(blocking.seats)
        self.guided_area = cache(lambda a, b, axis: blocking.contacts[a, b].guided_area(blocking.axes[axis]))


class StepRules:
    def __init__(self, mechanics: Mechanics, stance: Stance, carried: bool = False) -> None:
        self._carried = carried
        self._mechanics, self._blocking, self._statics = mechanics, mechanics.blocking, mechanics.statics
        self.stance, self._names = stance, mechanics.blocking.names
        heights = [each @ stance.up - stance.floor for each in self._blocking.corners]
        self.sunk = {part: -each.min() for part, each in enumerate(heights) if each.min() < -AT_THE_TABLE}
        ups = [(each.part, stance.up @ each.part_in_product[:3, :3]) for each in self._blocking.components]
        self.fits = not self.sunk and all(part.may_stand(up) for part, up in ups)
        self._feet = {}
        for part, each in enumerate(heights):
            if abs(each.min()) <= AT_THE_TABLE:
                feet = self._blocking.corners[part][each < each.min() + _FOOT]
                self._feet[part] = feet[np.unique(far_apart(feet, _MOST_FEET))]
        self._standing, self._across = sum(1 << part for part in self._feet), frame_with_z(stance.up)[:, :2]
        self._among, self._stays, self._outline = cache(self._among_mates), cache(self._stays_on), cache(self._sides)
        self._from_above, self._falls_over = cache(self._downward_axes), cache(self._would_fall_over)
        self._refused: dict[tuple[int, int, int], str] = {}

    @cached_property
    def least_costs(self) -> list[float]:
        """For each part but the base, a bound on the cost of its step in any order; inf if every step has a flaw."""
        parts = (part for part in range(len(self._names)) if part != self.stance.base)
        return [
            min((self._least_cost(part, axis) for axis in self._from_above(part)), default=np.inf) for part in parts
        ]

    def best_move(self, part: int, earlier: int, strict: bool) -> Move | None:
        """None if the earlier parts block it, or with `strict` if every way in has a flaw."""
        axes = self._from_above(part) if strict else self._blocking.candidates(part)
        moves = [self._move(part, axis, earlier) for axis in axes if not self._blocking.blockers(part, axis) & earlier]
        moves = [move for move in moves if not (strict and move.flaw)]
        return min(moves, key=lambda move: (bool(move.flaw), round(move.cost, 6)), default=None)

    def slides(self, axis: int) -> bool:
        """Whether a part's weight would take it further in."""
        return bool(-self._blocking.axes[axis] @ self.stance.up > np.sin(np.arctan(FRICTION)))

    def ends_on_floor(self, part: int, axis: int) -> bool:
        return part in self._feet and self.slides(axis) and not self._carried

    def is_borne(self, part: int, others: int) -> bool:
        return self._stays(part, others & self._blocking.neighbours[part])

    def refuse(self, move: Move, earlier: int, flaw: str) -> None:
        """For what only a closer look shows. It holds wherever the same parts are near."""
        self._refused[move.part, move.axis, earlier & self._surroundings(move.part)] = flaw

    def stands(self, parts: int) -> bool:
        base = 1 << self.stance.base
        return self._statics.moving(parts & ~base, base, self.stance.up, self._feet, []) is None

    def disturbance(self, move: Move, earlier: int) -> str:
        """What the push or the weight of this part would move, among all the parts so far."""
        base, up, name = 1 << self.stance.base, self.stance.up, self._names[move.part]
        if not earlier & ~base or not self._blocking.neighbours[move.part] & earlier & ~base:
            return ""
        if not self.stands(earlier | 1 << move.part):
            return f"the parts under '{name}' would not stay in place with its weight on them"
        loads, moved = self._push(move.part, move.axis, earlier), None
        if loads and all(part != self.stance.base for part, _, _ in loads):
            moved = self._statics.moving(earlier & ~base, base, up, self._feet, loads)
        return "" if moved is None else f"the push on '{name}' would move '{self._names[moved]}', which nothing holds"

    def _slant(self, axis: int) -> float:
        return float(np.arccos(np.clip(-self._blocking.axes[axis] @ self.stance.up, -1, 1)))

    def _downward_axes(self, part: int) -> list[int]:
        return [axis for axis in self._blocking.candidates(part) if self._slant(axis) <= MOST_SLANT]

    def _least_cost(self, part: int, axis: int) -> float:
        blockers = self._blocking.blockers(part, axis)
        if part in self.sunk or blockers >> self.stance.base & 1:
            return np.inf
        return self._slant(axis) / (np.pi / 2) + self._seating_cost(part, axis, ~blockers)

    def _seating_cost(self, part: int, axis: int, mates: int) -> float:
        if self._mechanics.seats(part, axis, SEAT_GAP) & mates or self.ends_on_floor(part, axis):
            return 0.0
        if not self.slides(axis):
            return _NO_SEAT
        return _SETTLES if self._mechanics.seats(part, axis, MOST_SETTLING) & mates else np.inf

    def _surroundings(self, part: int) -> int:
        found = near = self._blocking.neighbours[part]
        for other in members(near):
            found |= self._blocking.neighbours[other]
        return found

    def _move(self, part: int, axis: int, earlier: int) -> Move:
        cost, flaw = self._among(part, axis, earlier & self._blocking.neighbours[part])
        if self._refused:
            flaw = flaw or self._refused.get((part, axis, earlier & self._surroundings(part)), "")
        if not flaw and self._falls_over(earlier | 1 << part):
            flaw = f"the product would fall over with '{self._names[part]}' in it"
        if not flaw and (grasps := self._mechanics.grasps(part, axis)):
            free = sum(not each & earlier for each in grasps) / len(grasps)
            cost += _LITTLE_ROOM * (1 - free) if free else _NO_ROOM
        return Move(part, axis, cost, flaw)

    def _among_mates(self, part: int, axis: int, mates: int) -> tuple[float, str]:
        name, slant = f"'{self._names[part]}'", self._slant(axis)
        cost = slant / (np.pi / 2)
        if not mates:
            return cost, f"{name} would touch no earlier part"
        cost += self._guidance_cost(part, axis, mates)
        if slant > MOST_SLANT:
            return cost, f"{name} would go in from below, and no turn between steps keeps the parts so far together"
        if part in self.sunk:
            return cost, f"{name} would reach {self.sunk[part] * 1000:.1f} mm into what the base stands on"
        if np.isinf(seating := self._seating_cost(part, axis, mates)):
            return cost, f"nothing would stop {name} from sliding past its pose"
        cost += seating
        if not self._stays(part, mates):
            return cost, f"{name} would fall or tip once it is let go"
        return cost + _NEEDS_HOLDING * self._push_tips(part, axis, mates), ""

    def _guidance_cost(self, part: int, axis: int, mates: int) -> float:
        """An axis should run along the walls, and the walls should locate the part in both directions across it."""

        def guided(axis: int) -> float:
            return sum(self._mechanics.guided_area(part, other, axis) for other in members(mates))

        normals = np.vstack([self._blocking.contacts[part, other].bearings[1] for other in members(mates)])
        across = normals @ frame_with_z(self._blocking.axes[axis])[:, :2]
        across = across @ np.linalg.eigh(across.T @ across)[1]
        free = np.sum(np.minimum(across.max(axis=0), -across.min(axis=0)) < _SEAT)
        axes = self._blocking.axes
        best = max(1e-12, *(guided(e) for e in self._blocking.candidates(part) if axes[e] @ axes[axis] > _RIVAL))
        return float(_UNGUIDED * (1 - guided(axis) / best) + _UNCONFINED * free)

    def _stays_on(self, part: int, mates: int) -> bool:
        return self._statics.moving(1 << part, mates, self.stance.up, self._feet, []) is None

    def _push(self, part: int, axis: int, earlier: int) -> list[Load]:
        """Shared among the parts that it ends against, by their area."""
        direction, shares = self._blocking.axes[axis], []
        for other in members(self._mechanics.seats(part, axis, MOST_SETTLING) & earlier):
            contact = self._blocking.contacts[part, other]
            if (areas := contact.areas * (contact.normals @ direction < -_SEAT)).any():
                shares.append((other, areas @ contact.points / areas.sum(), areas.sum()))
        return [(other, at, PUSH * direction * area / sum(each[2] for each in shares)) for other, at, area in shares]

    def _push_tips(self, part: int, axis: int, mates: int) -> bool:
        base = self.stance.base
        weight = (base, self._statics.centers[base], -self._statics.weights[base] * self.stance.up)
        return self._tips(1 << base, [weight, *self._push(part, axis, mates)])

    def _would_fall_over(self, parts: int) -> bool:
        weights = self._statics.weights[chosen := list(members(parts))]
        center = weights @ self._statics.centers[chosen] / weights.sum()
        return self._tips(parts & self._standing, [(self.stance.base, center, -self.stance.up)])

    def _tips(self, standing: int, loads: list[Load]) -> bool:
        """Whether the line of these loads together meets the table outside of the feet."""
        if self.stance.support != "table":
            return False
        up = self.stance.up
        moment = sum((at @ up - self.stance.floor) * force - (force @ up) * at for _, at, force in loads)
        if (down := -sum(force @ up for _, _, force in loads)) <= 0 or (sides := self._outline(standing)) is None:
            return True
        return bool((sides @ np.r_[moment @ self._across / down, 1]).max() > 0)

    def _sides(self, standing: int) -> Array | None:
        feet = np.vstack([self._feet[part] for part in members(standing)]) @ self._across
        return ConvexHull(feet, qhull_options="QJ").equations if len(feet) >= 3 else None
