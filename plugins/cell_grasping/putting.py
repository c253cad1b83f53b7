"""Whether and how a held part can be brought to a destination, let go and left."""

from collections import Counter
from collections.abc import Iterator

from msgspec.structs import replace

from cell.errors import Blocked, TaskFailure
from cell.geometry.solid import solid_of
from cell.model import Array, Belief, CellConfig, Part, Pose, Posture, Scene, invert
from cell.model.pose import angle_between, shifted
from cell_grasping.antipodal import opening_for
from cell_grasping.interface import OVERSHOOT, RETREAT, STANDOFF, Destination, PutPlan
from cell_motion.checker import is_arm
from cell_motion.motions import Motions

_BRANCHES = 3
_MOST_GOALS = 40


class Rejections(Counter[str]):
    """Why candidates were dropped, for the message when none is left."""

    def note(self, failure: TaskFailure) -> None:
        self["another arm" if isinstance(failure, Blocked) else "no path"] += 1

    def note_hit(self, hit: str) -> None:
        self["another arm" if is_arm(hit) else "no room"] += 1

    def failure(self, message: str) -> TaskFailure:
        return Blocked(f"{message}, while another arm is in the way") if self["another arm"] else TaskFailure(message)


def with_part(scene: Scene, arm: str, joints: Array, width: float, belief: Belief) -> Scene:
    return Scene(scene.arms | {arm: Posture(joints, width)}, scene.parts | {belief.part.name: belief})


def equal_poses(part: Part, destination: Destination) -> list[Pose]:
    turns = solid_of(part.mesh).symmetry.poses()
    return [pose @ turn for pose in destination.poses for turn in turns]


def plan_put(
    config: CellConfig, scene: Scene, arm: str, destination: Destination, rejections: Rejections
) -> PutPlan | None:
    held = scene.held_by(arm)
    assert held is not None and held.part_in_tcp is not None
    carrying, posture = Motions(config, scene, arm), scene.arms[arm]
    opening = opening_for(config.arms[arm].gripper, posture.width)
    for part_in_world, tcp_in_world, starts in _goals(carrying, held, destination, rejections):
        released = with_part(
            scene, arm, posture.joints, opening, replace(held, part_in_world=part_in_world, holder=None)
        )
        leaving = Motions(config, released, arm)
        for start in starts[:_BRANCHES]:
            try:
                way_in = carrying.line(
                    start, shifted(tcp_in_world, OVERSHOOT * destination.direction), destination.touching
                )
                seated = carrying.line(way_in[-1], tcp_in_world, destination.touching)[-1]
                leaving.line(seated, shifted(tcp_in_world, -RETREAT * tcp_in_world[:3, 2]))
                return PutPlan(carrying.to_any(start[None]), tcp_in_world, opening)
            except TaskFailure as failure:
                rejections.note(failure)
    return None


def _goals(
    motions: Motions, held: Belief, destination: Destination, rejections: Rejections
) -> Iterator[tuple[Pose, Pose, Array]]:
    """The part's pose, the TCP's, and clear joint positions before the way in. Least turning first."""
    assert held.part_in_tcp is not None
    tcp_in_part, tried = invert(held.part_in_tcp), 0
    for pose in sorted(
        equal_poses(held.part, destination),
        key=lambda pose: round(angle_between(pose, held.part_in_world), 1),
    ):
        tcp_in_world = pose @ tcp_in_part
        if hit := motions.checker.hand_obstruction(tcp_in_world, destination.touching):
            rejections.note_hit(hit)
            continue
        before = shifted(tcp_in_world, -(destination.depth + STANDOFF) * destination.direction)
        starts = motions.kinematics.solve(before, motions.start)
        if not len(starts):
            rejections["out of reach"] += 1
            continue
        clear = starts[~motions.checker.too_close(starts)]
        if not len(clear):
            rejections.note_hit(motions.checker.obstruction(starts[0]) or "")
            continue
        yield pose, tcp_in_world, clear
        if (tried := tried + 1) >= _MOST_GOALS:
            return
