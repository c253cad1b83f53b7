"""The planner of measuring grasps, as a service."""

from itertools import islice, permutations

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import GAPS
from cell.model import Array, CellConfig, PoseCovariance, Release, Scene, invert, unit
from cell_grasping import with_arm
from cell_motion import Reach, arm_models
from cell_precision.flat_grasps import FittedGrasp, marks_of
from cell_precision.grasp_sequence import orders
from cell_precision.interface import Fused, MeasuringGrasp, PrecisionPlanner, Sequence
from cell_precision.pose_estimate import camera_covariance, effect, fit, pushed, slipped
from cell_precision.search import ChainedGrasp, Search, present_grasp
from cell_precision.settings import PrecisionSettings

_LEVEL = 0.05
_SQUEEZES = 8
_PROBES = 6
_LET_GO = 0.1e-3  # one sigma, of how a part shifts as it is released


class MeasuringGraspPlanner(PrecisionPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        self._reaches = {name: Reach(config, model) for name, model in arm_models(config).items()}

    def plan_handovers(self, scene: Scene, part: str, arms: list[str]) -> Sequence:
        search, spread = self._begin(scene, part, arms)
        directions, holder = search.flats[arms[0]].directions, scene.parts[part].holder
        if holder:
            held, known = self._held(scene, part, spread)
            for count in (3, 2, 1)[known is not None :]:
                for order in orders(directions, count, known):
                    for other in (arm for arm in arms if arm != holder):
                        if clamps := search.from_grasp(held, other, list(directions[list(order)]), keeps=False):
                            return Sequence(held.spread, clamps)
            if known is not None:
                return Sequence(held.spread, [])
        else:
            nearest = self._by_distance(scene, part, arms)
            for count in (3, 2, 1):
                for order in orders(directions, count):
                    for first, second in permutations(nearest, 2):
                        if clamps := search.from_table((first, second), list(directions[list(order)]), spread):
                            return Sequence(spread, clamps)
        raise _none_serves(search, part)

    def plan_probe(self, scene: Scene, part: str, arms: list[str], axis: Array) -> Sequence:
        search, spread = self._begin(scene, part, arms)
        held, _ = self._held(scene, part, spread)
        other = next(arm for arm in arms if arm != held.arm)
        directions, wanted = search.flats[other].directions, np.cross(axis, held.fit.grasp.tcp_in_part[:3, 0])
        worth = np.abs(directions @ unit(wanted)) if np.linalg.norm(wanted) > 0.1 else 1 - np.abs(directions @ axis)
        for group in np.argsort(-worth.round(2), kind="stable")[: min((worth > 0.7).sum(), _PROBES)]:
            if clamps := search.from_grasp(held, other, [directions[group]], keeps=True):
                return Sequence(held.spread, clamps)
        raise _none_serves(search, part)

    def plan_squeezes(self, scene: Scene, part: str, arms: list[str]) -> Sequence:
        search, first = self._begin(scene, part, arms)
        up, best = scene.parts[part].part_in_world[2, :3], list[MeasuringGrasp]()
        for arm in self._by_distance(scene, part, arms):
            directions = search.flats[arm].directions
            if not scene.parts[part].seated_in:  # else its base bears it, at any slant
                directions = directions[np.abs(directions @ up) < _LEVEL]
            for order in (*orders(directions, 2), *orders(directions, 1)):
                clamps, now, spread = (
                    list[MeasuringGrasp](),
                    replace(scene, spreads=scene.spreads | {part: first}),
                    first,
                )
                for direction in directions[list(order)]:
                    for link in islice(search.on_table(arm, direction, spread), _SQUEEZES):
                        if clamp := search.squeeze(now, link):
                            clamps, spread = [*clamps, clamp], link.spread
                            now = with_arm(now, arm, clamp.before, clamp.grasp.opening)
                            break
                if len(best := max(best, clamps, key=len)) == len(order):
                    return Sequence(first, best)
        if not best:
            raise _none_serves(search, part)
        return Sequence(first, best)

    def fuse_release(self, scene: Scene, release: Release) -> Fused | None:
        held = release.gauging
        part, arm = held.part, self._config.arms[held.arm].using(held.tool)
        tcp_in_world, belief = release.part_in_world @ held.tcp_in_part, scene.parts[part.name]
        if not arm.tool.jaws or abs(tcp_in_world[2, 0]) > _LEVEL:
            return None
        width = float(arm.tool.rate(part, held.tcp_in_part[None]).widths[0])
        if (marks := marks_of(part, arm.gripper, held.tcp_in_part, width)) is None:
            return None
        # The detection may go by another of a symmetric part's equal poses.
        seen = solid_of(part.mesh).symmetry.nearest(belief.part_in_world, release.part_in_world)
        prior = camera_covariance(replace(belief, part_in_world=seen), PrecisionSettings.of(self._config, part))
        try:
            part_in_tcp, spread = fit(part.name, invert(tcp_in_world) @ seen, prior, marks, np.zeros((6, 6)))
        except TaskFailure:
            return None
        spread, turn = slipped(spread, held.tcp_in_part, _LET_GO), invert(seen) @ belief.part_in_world
        (kept, centring), both = effect(prior, marks, held.tcp_in_part[:3, 0]), np.kron(np.eye(2), turn[:3, :3])
        pose = tcp_in_world @ part_in_tcp @ turn
        return Fused(pose, spread.turned(turn[:3, :3]), both.T @ kept @ both, centring @ both)

    def _begin(self, scene: Scene, part: str, arms: list[str]) -> tuple[Search, PoseCovariance]:
        belief, search = scene.parts[part], Search(self._config, self._reaches, scene, part)
        if not all(len(search.flats[arm].grasps) for arm in arms):
            raise TaskFailure(f"'{part}' has no flat or straight opposed faces that the fingers can close on")
        spread = scene.spreads.get(part) or camera_covariance(belief, PrecisionSettings.of(self._config, belief.part))
        if (axis := solid_of(belief.part.mesh).symmetry.axis) is not None:
            # A rotation about the axis changes nothing, so there is none to learn.
            keep = np.eye(6) - np.outer(*[np.r_[np.zeros(3), axis]] * 2)
            spread = PoseCovariance(spread.center, keep @ spread.covariance @ keep)
        return search, spread

    def _held(self, scene: Scene, part: str, spread: PoseCovariance) -> tuple[ChainedGrasp, Array | None]:
        """The present grasp, and the direction that it constrains if its pads lie flat."""
        belief, grasp = scene.parts[part], present_grasp(scene, part, GAPS[1])
        assert belief.holder
        gripper = self._config.arms[belief.holder].gripper
        marks = marks_of(belief.part, gripper, grasp.tcp_in_part, grasp.width)
        if marks is None:
            return ChainedGrasp(belief.holder, FittedGrasp(grasp, np.zeros((0, 3)), 0, 0), spread), None
        after = pushed(spread, marks, grasp, belief.part.friction_with(gripper.friction))
        return ChainedGrasp(belief.holder, FittedGrasp(grasp, marks, 0, 0), after), grasp.tcp_in_part[:3, 0]

    def _by_distance(self, scene: Scene, part: str, arms: list[str]) -> list[str]:
        belief = scene.parts[part]
        where = belief.part_in_world @ np.r_[belief.part.mesh.centroid, 1]
        return sorted(arms, key=lambda arm: np.linalg.norm(self._config.arms[arm].root_in_world[:, 3] - where))


def _none_serves(search: Search, part: str) -> TaskFailure:
    return search.rejections.failure(
        f"no grasp that measures '{part}' is in reach, and safe for every pose it may have"
    )
