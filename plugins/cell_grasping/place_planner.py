"""Whether and how a held part can be brought to a destination, let go and left."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from cell import Blocked, TaskFailure
from cell.geometry import solid_of
from cell.interfaces import GAPS, LEAST_GAP, OVERSHOOT, RETREAT, STANDOFF, Destination, PutPlan
from cell.model import Array, Belief, CellConfig, Part, Pose, Posture, Scene, Trajectory, angle_between, invert, shifted
from cell_motion import Motions, is_arm

_BRANCHES = 3
_STEEP = 0.5
_MOST_GOALS = 40
_FULL_SEARCHES = 2


class Rejections(Counter[str]):
    """Why candidates were dropped, for the message when none is left."""

    _searches_failed = 0

    def transit(self, motions: Motions, joints: Array) -> Trajectory:
        """A search in vain takes a thousand times as long as most. So after a few of them, the rest are brief."""
        try:
            return motions.to_any(joints[None], brief=self._searches_failed >= _FULL_SEARCHES)
        except TaskFailure:
            self._searches_failed += 1
            raise

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except TaskFailure as failure:
            self["another arm" if isinstance(failure, Blocked) else "no path"] += 1

    def note_hit(self, hit: str | None) -> None:
        self["another arm" if is_arm(hit) else "no room"] += 1

    def sift(self, motions: Motions, solutions: Array) -> Array:
        """Those of some IK solutions that are well clear of everything."""
        if not len(solutions):
            self["out of reach"] += 1
            return solutions
        if (close := motions.checker.too_close(solutions)).all():
            self.note_hit(motions.checker.obstruction(solutions[0]))
        return solutions[~close]

    def failure(self, message: str) -> TaskFailure:
        return Blocked(f"{message}, while another arm is in the way") if self["another arm"] else TaskFailure(message)

    def cannot_bring(self, who: str, what: str, destination: Destination, else_because: str) -> TaskFailure:
        if set(self) == {"out of reach"}:
            return TaskFailure(f"unreachable: arm {who} cannot bring {what} {destination.description}")
        return self.failure(f"a regrasp is needed: {else_because}")


def with_arm(scene: Scene, arm: str, joints: Array, width: float, belief: Belief | None = None) -> Scene:
    parts = scene.parts | {belief.part.name: belief} if belief else scene.parts
    return replace(scene, arms=scene.arms | {arm: Posture(joints, width, tool=scene.arms[arm].tool)}, parts=parts)


def sent_home(config: CellConfig, scene: Scene, arm: str) -> Scene:
    home = config.arms[arm].home
    Motions(config, scene, arm).to_any(home[None])
    return with_arm(scene, arm, home, scene.arms[arm].width)


def carried_to(
    config: CellConfig, scene: Scene, arm: str, part_in_world: Pose, rejections: Rejections
) -> Iterator[Scene]:
    """The ways to hold the part at a pose in the air, nearest first."""
    motions, held = Motions(config, scene, arm), scene.held_by(arm)
    assert held is not None and held.part_in_tcp is not None
    solutions = motions.kinematics.solve(part_in_world @ invert(held.part_in_tcp), motions.start)
    for joints in rejections.sift(motions, solutions):
        with rejections.noting():
            rejections.transit(motions, joints)
            yield with_arm(scene, arm, joints, scene.arms[arm].width, replace(held, part_in_world=part_in_world))


def equal_poses(part: Part, destination: Destination) -> list[Pose]:
    turns = solid_of(part.mesh).symmetry.poses()
    return [pose @ turn for pose in destination.poses for turn in turns]


def plan_put(
    config: CellConfig, scene: Scene, arm: str, destination: Destination, rejections: Rejections
) -> tuple[PutPlan, Scene] | None:
    """Also the scene once the tool has released and retracted."""
    held = scene.held_by(arm)
    assert held is not None and held.part_in_tcp is not None
    carrying = Motions(config, scene, arm)
    for part_in_world, tcp_in_world, starts in _goals(carrying, held, destination, rejections):
        lying = replace(held, part_in_world=part_in_world, holder=None, part_in_tcp=None)
        released = replace(scene, parts=scene.parts | {held.part.name: lying})
        for start in starts[:_BRANCHES]:
            with rejections.noting():
                beyond = _beyond(carrying, tcp_in_world, destination)
                way_in = carrying.line(start, beyond, destination.touching)
                seated = carrying.kinematics.follow(way_in[-1], tcp_in_world[None])
                after = back_off(config, released, arm, way_in[-1] if seated is None else seated[-1], held)
                return PutPlan(rejections.transit(carrying, start), tcp_in_world, after.arms[arm].width), after
    return None


def _beyond(motions: Motions, tcp_in_world: Pose, destination: Destination) -> Pose:
    """A part that is set down by a low grasp is pushed only as far as leaves the tool its clearance."""
    beyond = shifted(tcp_in_world, OVERSHOOT * destination.direction)
    stops_short = not destination.depth and motions.checker.tool_obstruction(beyond, destination.touching)
    return tcp_in_world if stops_short else beyond


def back_off(config: CellConfig, scene: Scene, arm: str, joints: Array, held: Belief | None) -> Scene:
    """The scene once the tool has let go of what it `held`, as widely as there is room for, and backed off."""
    tcp_in_world, gaps = config.arms[arm].tcp_in_world(joints), [*GAPS, LEAST_GAP]
    while True:
        opening = config.arms[arm].tool.release_width(held, scene.arms[arm].width, gaps.pop(0))
        leaving = Motions(config, with_arm(scene, arm, joints, opening), arm)
        if not gaps or not leaving.checker.tool_obstruction(tcp_in_world):
            left = leaving.line(joints, shifted(tcp_in_world, -RETREAT * tcp_in_world[:3, 2]))[-1]
            leaving.require_way_out(left)
            return with_arm(scene, arm, left, opening)


def _goals(
    motions: Motions, held: Belief, destination: Destination, rejections: Rejections
) -> Iterator[tuple[Pose, Pose, Array]]:
    """The part's pose, the TCP's, and clear joint positions before the approach. Least rotation first."""
    assert held.part_in_tcp is not None
    tcp_in_part, tried = invert(held.part_in_tcp), 0
    for pose in sorted(
        equal_poses(held.part, destination),
        key=lambda pose: round(angle_between(pose, held.part_in_world), 1),
    ):
        tcp_in_world = pose @ tcp_in_part
        if hit := motions.checker.tool_obstruction(tcp_in_world, destination.touching):
            rejections.note_hit(hit)
            continue
        before = shifted(tcp_in_world, -(destination.depth + STANDOFF) * destination.direction)
        clear = rejections.sift(motions, solutions := motions.kinematics.solve(before, motions.start))
        if not len(clear) and -destination.direction[2] < _STEEP:
            # A level way in may begin close above the table. The arm then comes down to it on a straight line.
            clear = solutions[[not motions.checker.obstruction(each) for each in solutions]]
        if len(clear):
            yield pose, tcp_in_world, clear
            if (tried := tried + 1) >= _MOST_GOALS:
                return
