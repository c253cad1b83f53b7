"""The poses at which a vise holds a part, wherever the vise stands. All is in the vise's frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cell import TaskFailure
from cell.geometry import Body, falls_from_opening, levers_out, solid_of
from cell.model import (
    LEVEL_SLOPE,
    MOST_SLANT,
    SHUT,
    Array,
    Clamping,
    Part,
    Pose,
    Step,
    Vise,
    frame_with_z,
    invert,
    make_pose,
    shifted,
    spun,
    transform_points,
    unit,
)
from cell_fixtures import bed
from cell_fixtures.holding_strength import safety_factor, wrench
from cell_fixtures.jaw_contacts import JawContacts, close_jaws
from cell_fixtures.settings import FixtureSettings

_MOST_SEATS, _MOST_RATED, _MOST_SIDES, _MOST_PLACEMENTS = 6, 24, 6, 8
_YAWS = np.radians(np.arange(0, 180, 15))
_SAME_TURN, _SAME_PLACE = np.radians(2), 1e-3
_ALONG = 0.9  # a cosine
_SQUARE = np.radians(0.3)
_LEANING = np.radians(10)
_SHIFT_STEP = 4e-3
_JAW_CLEARANCE = 0.3e-3
_ON_THE_BED = 0.5e-3  # a part that ends this near to the bed's plane may rest on it
_MOST_SINKING = 0.8e-3
_HALF_TURN = spun(np.pi)


@dataclass(frozen=True)
class ViseSeat:
    contacts: JawContacts
    factor: float  # of safety, against the push
    slant: float
    stands: bool
    lean: float
    locates: list[bool]


class ViseSeats:
    def __init__(self, vise: Vise, part: Part, steps: list[Step], settings: FixtureSettings) -> None:
        self._vise, self._part, self._steps, self._settings = vise, part, steps, settings
        self._solid, self._edges = solid_of(part.mesh), bed.edges_of(part.mesh)
        self._friction = part.friction_with(vise.friction)
        self._openings: list[float] = []  # of the poses that were refused, for each cause
        self._factors: list[float] = []
        self._blocked: list[str] = []
        self._falls: dict[tuple[Step, bytes], bool] = {}

    def uprights(self, present: Array | None) -> list[tuple[Array, float]]:
        """The directions in the part that might point up, best first, each with the steps' greatest slant."""
        resting = [each.part_in_table[2, :3] for each in self._solid.placements[:_MOST_PLACEMENTS]]
        if not self._steps:
            if present is not None:
                resting.sort(key=lambda up: -self._solid.symmetry.likeness(present, up[None])[0].round(3))
            return [(up, 0.0) for up in resting]
        against, turns = -np.array([step.direction for step in self._steps]), self._solid.symmetry.poses()
        # A face that is all but square to the insertion axis had better lie flat on the bed.
        ups = [max((turn[:3, :3] @ up for turn in turns), key=lambda each: (against @ each).min()) for up in resting]
        found: list[tuple[Array, float]] = []
        # A part that would not stay at its pose stays where it goes in level.
        level = [unit(up - (up @ way) * way) for up in ups for way in self._unseated_ways() if abs(up @ way) < _ALONG]
        for up in [*ups, *against, unit(against.sum(axis=0)), *level]:
            slant = float(np.arccos(np.clip((against @ up).min(), -1, 1)))
            if up.any() and slant < MOST_SLANT and all(up @ other < np.cos(_SQUARE) for other, _ in found):
                found.append((up, slant))
        if not found:
            raise TaskFailure(f"however '{self._part.name}' is held, some part would go in from below")
        return sorted(found, key=lambda each: max(each[1], _SQUARE))

    def standing(self, up: Array, slant: float) -> list[ViseSeat]:
        """With that direction up, best first. Off the middle of the jaws only if there is none in it."""
        upright = make_pose(rotation=frame_with_z(up).T)
        upright[2, 3] = -(self._solid.corners @ up).min()
        gripped = bed.clipped(transform_points(upright, self._edges), 2, -np.inf, self._vise.jaw[2])
        outline = bed.outline(gripped.reshape(-1, 3))
        turned = [
            (pose, transform_points(pose @ invert(upright), outline)[:, 1]) for pose in self._turned(upright, outline)
        ]
        for centred in (True, False):
            poses = (shifted(pose, (0, y, 0)) for pose, ys in turned for y in self._shifts(pose, ys, centred))
            if seats := self._best([each for pose in poses if (each := self._closed_on(pose))], slant):
                return seats
        return []

    def failure(self) -> TaskFailure:
        vise, name = self._vise, self._part.name
        if self._factors and max(self._factors) > 0:
            why = f"the push would move it; that takes a force of {np.ceil(vise.force / max(self._factors)):.0f} N"
        elif self._openings:
            why = f"that takes a stroke of {np.ceil(min(self._openings) * 1000):.0f} mm"
        elif self._blocked:
            why = self._blocked[0]
        else:
            why = f"it has no opposed faces in its lowest {vise.jaw[2] * 1000:g} mm; that takes higher jaws, or a nest"
        return TaskFailure(f"the vise '{vise.name}' cannot hold '{name}': {why}")

    def _unseated_ways(self) -> list[Array]:
        return [step.direction for step in self._steps if not step.rests_on_seat(-step.direction)]

    def _turned(self, upright: Pose, outline: Array) -> list[Pose]:
        """With each of its longest sides along the jaws, and at even steps. The vise is the same after a half turn."""
        sides = np.roll(outline, 1, axis=0) - outline
        sides = sides[np.argsort(-np.linalg.norm(sides[:, :2], axis=1).round(5), kind="stable")[:_MOST_SIDES]]
        found: list[Pose] = []
        for yaw in np.r_[np.arctan2(sides[:, 0], sides[:, 1]), _YAWS]:
            pose, differ = spun(yaw) @ upright, self._solid.symmetry.difference
            if all(differ(each, other)[1] > _SAME_TURN for other in found for each in (pose, _HALF_TURN @ pose)):
                found.append(pose)
        return found

    def _shifts(self, pose: Pose, ys: Array, centred: bool) -> list[float]:
        middle = -float(ys.min() + ys.max()) / 2
        if not centred:
            count = int((np.ptp(ys) + self._vise.jaw[1]) / 2 / _SHIFT_STEP)
            return [middle + side * step * _SHIFT_STEP for step in range(1, count, count // 8 + 1) for side in (1, -1)]
        pushed = -float(np.mean([points[:, 1].mean() for points, _ in self._rims(pose)]))
        return [middle] + [pushed] * (abs(pushed - middle) > _SAME_PLACE)

    def _closed_on(self, pose: Pose) -> JawContacts | None:
        contacts = close_jaws(self._vise, self._solid.surface, pose)
        if contacts and (opening := contacts.opening + 2 * self._settings.jaw_gap) > self._vise.stroke:
            self._openings.append(opening)
            return None
        if contacts and contacts.width < 1.5 * SHUT:
            self._blocked.append("it is too thin for the jaws to tell it from nothing")
            return None
        return contacts

    def _best(self, closed: list[JawContacts], slant: float) -> list[ViseSeat]:
        vise, settings, seats, rated = self._vise, self._settings, list[ViseSeat](), 0
        steadied: list[ViseSeat] = []
        located = [(each, each.locates(self._friction / settings.friction_share)) for each in closed]
        for contacts, locates in sorted(located, key=lambda each: -sum(each[1])):
            if len(seats) == _MOST_SEATS or rated == _MOST_RATED:
                break
            pose = contacts.part_in_vise
            if not len(feet := bed.footprint(vise, transform_points(pose, self._edges))):
                continue
            if why := self._in_the_way(contacts):
                self._blocked.append(why)
                continue
            rated, loads = rated + 1, np.array(list(self._loads(pose)))
            factor = safety_factor(contacts, feet, vise.force, settings.friction_share * self._friction, loads)
            if factor < 1:
                self._factors.append(factor)
                continue
            # The jaw that comes first must slide it, and not topple it.
            slides = np.abs([feet[:, 0].min(), feet[:, 0].max()]).min() > self._friction * contacts.points[:, 2].min()
            stability = bed.stability(feet, transform_points(pose, self._solid.center_of_mass))
            stands = bool(slides and stability >= settings.least_stability)
            held = ViseSeat(contacts, factor, slant, False, 0.0, [*locates[:2], True, *locates[3:]])
            locates = [*locates[:2], True, locates[3] or stands, locates[4] or stands, locates[5]]
            lean = 0.0 if stands else self._lean(pose)
            seats.append(seat := ViseSeat(contacts, factor, slant, stands or lean > 0, lean, locates))
            # The groove would roll a loose part that is only nearly round, and a leaning one may lodge askew.
            grooved = contacts.locates(settings.friction_share * self._friction)[1] and not locates[5]
            if seat.stands and (lean or (grooved and self._solid.symmetry.axis is None)):
                steadied.append(held)
        # Between two points, a part can still swivel.
        seats = [each for each in seats if any(each.locates[3:])] or seats
        seats.sort(key=lambda each: (-sum(each.locates), -round(each.factor, 1), round(each.contacts.width, 3)))
        first = [each for each in steadied if each.contacts is seats[0].contacts]
        return first + seats

    def _lean(self, pose: Pose) -> float:
        """How far it would tilt if it were let go, as long as that is little and leaves it safely standing. Else 0."""
        if not self._solid.firm_rests:
            return 0.0
        rest, tilt = self._solid.nearest_rest(pose)
        if tilt > _LEANING or self._solid.placements[rest.face or 0].rolls:
            return 0.0
        # A part that ends on the bed would be short of its pose by as much as its opening sinks.
        sinking = self._solid.laid_on(rest, pose)[2] - pose[2]
        for step in (each for each in self._steps if not each.has_seat):
            if abs(sinking @ np.r_[transform_points(step.part_in_base, step.part.mesh.centroid), 1]) > _MOST_SINKING:
                return 0.0
        edges = transform_points(pose, self._edges)
        feet = bed.footprint(self._vise, edges, np.ptp(edges[..., 0]) * np.tan(_LEANING))
        stability = bed.stability(feet, transform_points(pose, self._solid.center_of_mass))
        return tilt if stability >= self._settings.least_stability else 0.0

    def _rims(self, pose: Pose) -> Iterator[tuple[Array, Array]]:
        """For each step, four points around where its part enters the base, and a frame with z along its way."""
        corners = transform_points(pose, self._solid.corners)
        steps: list[Step | None] = [*self._steps] or [None]
        for step in steps:
            frame = frame_with_z(pose[:3, :3] @ step.direction if step else (0, 0, -1))
            base = corners @ frame
            own = transform_points(pose @ step.part_in_base, step.part.mesh.vertices) @ frame if step else base
            entering = own[own[:, 2] >= min(base[:, 2].min(), own[:, 2].max() - _SAME_PLACE)]
            low, high = (
                np.clip(each, base.min(axis=0), base.max(axis=0))
                for each in (entering.min(axis=0), entering.max(axis=0))
            )
            points = (low + high) / 2 + np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]) * (
                high - low
            ) / 2 * bool(step)
            points[:, 2] = base[:, 2].min()
            yield points @ frame.T, frame

    def _loads(self, pose: Pose) -> Iterator[Array]:
        push, side = self._settings.push_force, self._settings.side_force
        for points, frame in self._rims(pose):
            forces = np.array([(side, 0, push), (-side, 0, push), (0, side, push), (0, -side, push)])
            yield from wrench(points, forces @ frame.T)

    def _in_the_way(self, contacts: JawContacts) -> str:
        """Of the steps' parts, if the vise is."""
        vise, world_in_vise = self._vise, invert(self._vise.fixture_in_world)
        jaws = [
            Body.of_shape("", each).move(world_in_vise) for each in vise.jaws(Clamping("", contacts.width)).values()
        ]
        block = Body.of_shape("", vise.shape).move(shifted(world_in_vise, (0, 0, -_ON_THE_BED)))
        for step in self._steps:
            seated, way = contacts.part_in_vise @ step.part_in_base, contacts.part_in_vise[:3, :3] @ step.direction
            body, corners = Body.of_mesh("", step.part.mesh), transform_points(seated, solid_of(step.part.mesh).corners)
            lowest = corners[corners[:, 2] < _ON_THE_BED]
            if not (len(lowest) or step.rests_on_seat(contacts.part_in_vise[2, :3]) or -way[2] < LEVEL_SLOPE):
                return f"'{step.part.name}' would not stay at its pose, where it has no seat to rest on"
            if not len(lowest) and -way[2] < LEVEL_SLOPE and self._falls_out(step, contacts.part_in_vise[2, :3]):
                return f"'{step.part.name}' would go in from the side, and tip out again"
            if (
                len(lowest)
                and not step.rests_on_seat(contacts.part_in_vise[2, :3])
                and lowest[:, 2].min() > -_ON_THE_BED
                and abs(lowest[:, 1].mean()) > vise.body[1] / 2 - _SAME_PLACE
            ):
                return f"'{step.part.name}' would have no bed to rest on; that takes a wider body"
            for back in np.arange(0, self._solid.surface.size + vise.jaw[0], _SHIFT_STEP):
                if corners[:, 2].min() - back * way[2] > vise.jaw[2] + _JAW_CLEARANCE:
                    break
                if body.move(shifted(seated, -back * way)).meets(block):
                    depth = -corners[:, 2].min() * 1000
                    return f"'{step.part.name}' would go {depth:.1f} mm into the bed; that takes a nest"
                if any(body.meets(jaw, _JAW_CLEARANCE) for jaw in jaws):
                    return f"the jaws would be in the way of '{step.part.name}'; that takes lower jaws, or a nest"
        return ""

    def _falls_out(self, step: Step, up: Array) -> bool:
        if (key := (step, (up.round(4) + 0.0).tobytes())) not in self._falls:
            before = self._steps[: self._steps.index(step)]
            earlier = [(self._part, np.eye(4)), *((each.part, each.part_in_base) for each in before)]
            alone = falls_from_opening(step.part, step.part_in_base, -up, earlier)
            self._falls[key] = alone or levers_out(step, before)
        return self._falls[key]
