"""Finding a sequence of measuring grasps for which every motion can be planned."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np
from msgspec.structs import replace

from cell.geometry import solid_of
from cell.interfaces import RETREAT
from cell.model import Array, CellConfig, Grasp, Grasps, PoseCovariance, Scene, invert, transform_points
from cell_grasping import (
    Approach,
    Rejections,
    Surroundings,
    approaches,
    back_off,
    carried_to,
    lift,
    room_to_pick,
    sent_home,
    with_arm,
)
from cell_motion import Reach
from cell_precision.flat_grasps import FittedGrasp, flats_of
from cell_precision.grasp_sequence import beside, fitting
from cell_precision.interface import MeasuringGrasp
from cell_precision.pose_estimate import measured, pushed, slipped
from cell_regrasp import meeting_poses, meeting_seconds

_FIRSTS, _FOLLOWERS, _MEETINGS = 6, 6, 3
_FROM_ABOVE = -0.9  # a loose part that a finger meets in any other way slides off undetected
_MOVING_ON = 2.0  # seconds, for a second meeting pose
_MOST_REHEARSALS = 60  # for one order of directions


@dataclass(frozen=True)
class ChainedGrasp:
    """One grasp of a chain, and the covariance once it has closed."""

    arm: str
    fit: FittedGrasp
    spread: PoseCovariance


class Search:
    def __init__(self, config: CellConfig, reaches: Mapping[str, Reach], scene: Scene, name: str) -> None:
        self._config, self._reaches, self._scene, self._name = config, reaches, scene, name
        self._part, self.rejections = scene.parts[name].part, Rejections()
        self._around, self._solid = Surroundings(config, scene, name), solid_of(self._part.mesh)
        tools = {arm.tool.name: arm.tool for arm in config.arms.values() if arm.tool.jaws}
        by_model = {model: flats_of(self._part, tool) for model, tool in tools.items()}
        self.flats = {name: by_model[arm.tool.name] for name, arm in config.arms.items() if arm.tool.jaws}
        self._picks: dict[tuple[str, bytes], tuple[MeasuringGrasp, Scene] | None] = {}
        self._rehearsals = 0

    def from_table(
        self, arms: tuple[str, str], directions: list[Array], spread: PoseCovariance
    ) -> list[MeasuringGrasp] | None:
        self._rehearsals = 0
        for first in islice(self.on_table(arms[0], directions[0], spread), _FIRSTS):
            for chain in self._chains([first], arms[1], directions[1:]):
                key = first.arm, first.fit.grasp.tcp_in_part.tobytes()
                if key not in self._picks:
                    self._picks[key] = self._pick(first, spread)
                if not (picked := self._picks[key]) or self._rehearsals > _MOST_REHEARSALS:
                    break
                if (rest := self._meet(picked[1], chain, keeps=False)) is not None:
                    return [picked[0], *rest]
        return None

    def from_grasp(
        self, held: ChainedGrasp, other: str, directions: list[Array], keeps: bool
    ) -> list[MeasuringGrasp] | None:
        """With `keeps`, the other gripper lets go again and the holder does not."""
        self._rehearsals = 0
        for chain in self._chains([held], other, directions):
            if self._rehearsals > _MOST_REHEARSALS:
                break
            if (clamps := self._meet(self._known(self._scene, held.spread), chain, keeps)) is not None:
                return clamps
        return None

    def on_table(self, arm: str, direction: Array, spread: PoseCovariance) -> Iterator[ChainedGrasp]:
        tool, pose, flats = self._config.arms[arm].tool, self._scene.parts[self._name].part_in_world, self.flats[arm]
        gripper = tool.as_gripper
        grasps = flats.grasps[flats.groups == self._group(arm, direction)]
        grasps = grasps[np.argsort((grasps.poses[:, :3, 2] @ pose[2, :3]).round(1), kind="stable")]
        grasps = grasps[room_to_pick(self._around, tool, grasps, pose)]
        # Whatever a part lies on reaches as high as the part's underside may be.
        floor = transform_points(pose, self._solid.corners)[:, 2].min() + spread.bound(spread.center, pose[2, :3])
        for fit in fitting(self._part, gripper, grasps, spread):
            tcp, sweep = fit.grasp.tcp_in_part, np.array([fit.grasp.opening + 2 * fit.leeway * bool(fit.blind)])
            wide = replace(fit.grasp, opening=float(sweep[0]))
            clear = tool.spare_height(Grasps.of(wide), (pose[2] - (0, 0, 0, floor))[None])[0, 0] > -1e-3
            felt = not fit.blind or pose[2, :3] @ tcp[:3, 2] < _FROM_ABOVE
            if clear and felt and self._around.has_room(tool, Grasps.of(wide), pose)[0]:
                yield ChainedGrasp(
                    arm, fit, pushed(spread, fit.marks, fit.grasp, self._part.friction_with(gripper.friction))
                )

    def squeeze(self, scene: Scene, link: ChainedGrasp) -> MeasuringGrasp | None:
        for approach in self._approaches(scene, link):
            with self.rejections.noting():
                back_off(
                    self._config,
                    with_arm(scene, link.arm, approach.gripping, link.fit.grasp.width),
                    link.arm,
                    approach.gripping,
                    None,
                )
                approach.motions.to_any(approach.before[None])
                return _clamp(link, approach)
        return None

    def _chains(self, chain: list[ChainedGrasp], arm: str, directions: list[Array]) -> Iterator[list[ChainedGrasp]]:
        if not directions:
            yield chain
            return
        last, gripper = chain[-1], self._config.arms[arm].gripper
        spread, holder = slipped(last.spread, last.fit.grasp.tcp_in_part), self._config.arms[last.arm].tool
        grasps = beside(self.flats[arm], self._group(arm, directions[0]), gripper, holder, last.fit.grasp, spread)
        for fit in islice(fitting(self._part, gripper, grasps, spread), _FOLLOWERS):
            link = ChainedGrasp(arm, fit, measured(spread, fit.marks, fit.grasp.tcp_in_part[:3, 0]))
            yield from self._chains([*chain, link], last.arm, directions[1:])

    def _pick(self, link: ChainedGrasp, spread: PoseCovariance) -> tuple[MeasuringGrasp, Scene] | None:
        scene = self._known(self._scene, spread)
        for approach in self._approaches(scene, link):
            with self.rejections.noting():
                after = self._known(approach.scene_after(scene, self._name), link.spread)
                lifted, _, touching = lift(self._config, after, link.arm)
                approach.motions.to_any(approach.before[None])
                return replace(_clamp(link, approach), touching=touching), lifted
        return None

    def _meet(
        self, scene: Scene, chain: list[ChainedGrasp], keeps: bool, stays: bool = False
    ) -> list[MeasuringGrasp] | None:
        """The clamps after the first of the chain, which holds the part. It `stays` where it is, if that serves."""
        if len(chain) == 1:
            return []
        giver, taker = chain[:2]
        for held, moved in self._offers(scene, chain, stays):
            self._rehearsals += 1
            joints = held.arms[giver.arm].joints
            for approach in islice(self._approaches(held, taker), 2):
                with self.rejections.noting():
                    if keeps:
                        leaver, both = taker.arm, with_arm(held, taker.arm, approach.gripping, taker.fit.grasp.width)
                    else:
                        leaver, both = giver.arm, approach.scene_after(held, self._name)
                    after = back_off(
                        self._config, self._known(both, taker.spread), leaver, both.arms[leaver].joints, None
                    )
                    approach.motions.to_any(approach.before[None])
                    if (rest := self._meet(after, chain[1:], keeps, stays=True)) is not None:
                        clamp = replace(_clamp(taker, approach), release=after.arms[leaver].width)
                        return [replace(clamp, meeting=joints if moved else None), *rest]
        return None

    def _offers(self, scene: Scene, chain: list[ChainedGrasp], stays: bool) -> Iterator[tuple[Scene, bool]]:
        """Scenes in which the holder offers the part to the next gripper, and whether it had to move for that."""
        if stays:
            yield scene, False
        with self.rejections.noting():
            scene, area = sent_home(self._config, scene, chain[1].arm), self._config.required_area()
            bases = [self._config.arms[link.arm].root_in_world[:3, 3] for link in chain[:2]]
            poses = meeting_poses(self._solid, area, bases[0], bases[1], chain[0].fit.grasp.tcp_in_part)
            costs = np.zeros(len(poses))
            for index, link in enumerate(chain[:3]):
                to_other, tcp = (bases[1] - bases[0]) * (-1) ** index, link.fit.grasp.tcp_in_part[None]
                some = np.isfinite(costs)
                seconds = meeting_seconds(self._reaches[link.arm], to_other, poses[some], tcp)[:, 0]
                costs[some] += seconds if index < 2 else np.minimum(seconds, 2 * _MOVING_ON)
            for site in np.argsort(costs, kind="stable")[: min(np.isfinite(costs).sum(), _MEETINGS)]:
                for held in islice(carried_to(self._config, scene, chain[0].arm, poses[site], self.rejections), 1):
                    yield held, True

    def _approaches(self, scene: Scene, link: ChainedGrasp) -> Iterator[Approach]:
        retreat = RETREAT + scene.spreads[self._name].slack(self._part.mesh)
        return approaches(self._config, scene, link.arm, self._name, link.fit.grasp, self.rejections, retreat)

    def _group(self, arm: str, direction: Array) -> int:
        return int(np.abs(self.flats[arm].directions @ direction).argmax())

    def _known(self, scene: Scene, spread: PoseCovariance) -> Scene:
        return replace(scene, spreads=scene.spreads | {self._name: spread})


def present_grasp(scene: Scene, name: str, gap: float) -> Grasp:
    belief = scene.parts[name]
    assert belief.holder and belief.part_in_tcp is not None
    width = scene.arms[belief.holder].width
    return Grasp(invert(belief.part_in_tcp), width, width + 2 * gap, 1.0)


def _clamp(link: ChainedGrasp, approach: Approach) -> MeasuringGrasp:
    return MeasuringGrasp(link.arm, approach.grasp, link.fit.marks, approach.before, link.fit.blind)
