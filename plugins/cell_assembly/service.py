"""Where a step of an assembly goes, given how its base lies."""

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import STANDOFF, Destination
from cell.model import MOST_SLANT, Array, Assembly, Belief, CellConfig, Gauging, Pose, Scene, Step, transform_points
from cell_assembly import (
    air_hold,
    base_hold,
    base_stability,
    early_release,
    hole_search,
    loose_mates,
    particle_filter,
    product_transfer,
    side_access,
    table_support,
    width_check,
)
from cell_assembly.base_stability import members_of
from cell_assembly.grasp_choices import grasp_choices
from cell_assembly.interface import (
    AirHold,
    AssemblyPlanner,
    Hold,
    HoleSearchUpdate,
    InsertionAxis,
    OpeningBelief,
    Removal,
    Touch,
    require_sliding_fit,
    short_of,
)
from cell_assembly.orientation_check import orientation_ambiguity
from cell_assembly.settings import InsertionSettings
from cell_assembly.table_support import way_into
from cell_grasping import corners_of
from cell_motion import arm_models

_STEEP = 0.7  # a cosine
_FINGER_ROOM = 0.02


class InsertionPlanner(AssemblyPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._fixed = config, list(config.fixed_shapes())
        arm_models(config)

    def faces_to_turn_onto(self, scene: Scene, assembly: Assembly, steady: bool) -> list[int]:
        lying = scene.parts.get(assembly.base.name)
        base_in_world = lying.part_in_world if lying else solid_of(assembly.base.mesh).placements[0].part_in_table
        return table_support.faces_to_turn_onto(self._config, assembly, base_in_world, steady)

    def opened_up(self, scene: Scene, assembly: Assembly) -> Pose:
        return table_support.opened_up(assembly, scene.parts[assembly.base.name].part_in_world)

    def obstacle(self, scene: Scene, assembly: Assembly) -> str:
        return table_support.obstacle(self._config, assembly, self.opened_up(scene, assembly))

    def seat(self, scene: Scene, step: Step) -> tuple[Pose, Destination]:
        require_sliding_fit(step)
        if step.staged:
            raise TaskFailure(f"'{step.part.name}' goes in within a stage; take the steps from `stages-left`")
        base, *seated = members_of(scene, step)
        turns = [np.eye(4)] if seated or base.holder else solid_of(step.base.mesh).symmetry.poses(turns=360)
        base_in_world = min(
            (base.part_in_world @ turn for turn in turns),
            key=lambda pose: round(pose[2, :3] @ step.direction, 4),
        )
        direction = base_in_world[:3, :3] @ step.direction
        if (tilt := np.arccos(np.clip(-direction[2], -1, 1))) > MOST_SLANT:
            raise TaskFailure(
                f"a regrasp is needed: '{step.base.name}' must be reoriented by `turn-base`, because as it lies "
                f"'{step.part.name}' would go in {np.degrees(tilt):.0f} degrees from straight down"
            )
        part_in_world = base_in_world @ step.part_in_base
        tip = (transform_points(part_in_world, solid_of(step.part.mesh).corners) @ direction).max()
        members = [replace(base, part_in_world=base_in_world), *seated]
        mouth = min((corners_of(each) @ direction).min() for each in members)
        touching = [each.part.name for each in members] + self._fixed  # through a hole, it reaches the table
        touching += self._config.jaw_shapes(scene)
        stopped = table_support.is_stopped(step, base_in_world, in_the_air=bool(base.holder))
        if not stopped and table_support.slides_down(
            step, base_in_world, InsertionSettings.for_step(self._config, step)
        ):
            raise TaskFailure(f"as '{step.base.name}' lies, {table_support.why_it_falls(step)}")
        depth, where = max(float(tip - mouth), 0.0), f"in '{step.base.name}'"
        pushed_at = (part_in_world @ way_into(step, members).tip_in_part)[:3, 3]
        return base_in_world, Destination([part_in_world], direction, depth, touching, where, pushed_at=pushed_at)

    def lane(self, scene: Scene, step: Step) -> Array | None:
        seat = self.seat(scene, step)[1]
        if -seat.direction[2] > _STEEP:
            return None
        corners = transform_points(seat.poses[0], solid_of(step.part.mesh).corners)
        swept = np.vstack([corners, corners - (seat.depth + STANDOFF) * seat.direction])
        return (swept[:, None] + _FINGER_ROOM * np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)

    def roomier_poses(self, scene: Scene, assembly: Assembly, area: str) -> list[Pose]:
        base = scene.parts[assembly.base.name]
        sideways = [each for each in assembly.steps if -base.part_in_world[2, :3] @ each.direction < _STEEP]

        def serves(pose: Pose) -> bool:
            alone = replace(scene, parts={base.part.name: (moved := replace(base, part_in_world=pose))})
            return all(side_access.has_way_in(self._config, moved, e.part, self.seat(alone, e)[1]) for e in sideways)

        if serves(base.part_in_world):
            return []
        return list(filter(serves, side_access.other_poses(self._config, scene, base, self._config.places[area])))

    def bearers(self, assembly: Assembly) -> dict[str, str]:
        return loose_mates.bearers(assembly)

    def way_in(self, scene: Scene, step: Step) -> InsertionAxis:
        way = way_into(step, members := members_of(scene, step))
        unsteady = base_stability.unsteadiness(step, members, way, InsertionSettings.for_step(self._config, step))
        unsteady = "" if scene.fixture_of(step.base.name) or members[0].holder else unsteady
        stopped = table_support.is_stopped(step, members[0].part_in_world, in_the_air=bool(members[0].holder))
        way = replace(way, unsteady=unsteady, unsure=orientation_ambiguity(scene, step), stopped=stopped)
        yields, give = self._yielding(step, members)
        return replace(way, yields=yields, give=give)

    def way_on(self, scene: Scene, step: Step, way: InsertionAxis, short: float) -> InsertionAxis | None:
        return hole_search.way_on(step, members_of(scene, step), way, short)

    def shifted_parts(self, scene: Scene, assembly: Assembly) -> list[str]:
        members = [scene.parts[part.name] for part in assembly.parts]
        if assembly.stages or not all(each.seated_in for each in members[1:]):
            return []
        clearances = {step.part.name: step.clearance for step in assembly.steps}
        found = [self._yielding(step, members[: index + 1]) for index, step in enumerate(assembly.steps)]
        return list(dict.fromkeys(name for name, give in found if name and give > clearances[name]))

    def _yielding(self, step: Step, members: list[Belief]) -> tuple[str, float]:
        tip = (members[0].part_in_world @ step.part_in_base @ way_into(step, members).tip_in_part)[:3, 3]
        return loose_mates.yielding_mate(step, members, tip, InsertionSettings.for_step(self._config, step))

    def narrow(
        self, scene: Scene, step: Step, way: InsertionAxis, belief: OpeningBelief, touch: Touch, reach: float
    ) -> HoleSearchUpdate:
        return particle_filter.narrow(step, members_of(scene, step), way, belief, touch, reach)

    def width_fault(self, scene: Scene, gaugings: list[Gauging]) -> str:
        return width_check.width_fault(self._config, gaugings)

    def plan_hold(self, scene: Scene, step: Step, arms: list[str], destination: Destination) -> Hold:
        return base_hold.plan_hold(self._config, scene, step, arms, destination)

    def plan_air_hold(self, scene: Scene, step: Step, arms: list[str], area: str) -> AirHold:
        require_sliding_fit(step)
        return air_hold.plan_air_hold(self._config, scene, step, arms, area)

    def grasp_choices(
        self, scene: Scene, step: Step, seat: Destination, failed: list[Pose]
    ) -> list[tuple[Destination, str]]:
        gaps = early_release.early_gaps(way_into(step, members_of(scene, step)))
        return grasp_choices(self._config, step, seat, short_of(seat, gaps[-1]) if gaps else None, failed)

    def plan_release(self, scene: Scene, step: Step, way: InsertionAxis, seat: Destination) -> float:
        return early_release.plan_release(self._config, scene, step, way, seat)

    def plan_push(
        self, scene: Scene, step: Step, way: InsertionAxis, seat: Destination, arms: list[str]
    ) -> Hold | None:
        return early_release.plan_push(self._config, scene, step, way, seat, arms)

    def plan_removal(
        self, scene: Scene, assembly: Assembly, arms: list[str], area: str, centred_on: Pose | None
    ) -> Removal:
        return product_transfer.plan_removal(self._config, scene, assembly, arms, area, centred_on)

    def standing_size(self, assembly: Assembly) -> Array:
        return product_transfer.standing_size(self._config, assembly.last_stage)

    def require_room(self, scene: Scene, assembly: Assembly, area: str) -> None:
        product_transfer.require_room(self._config, scene, assembly.last_stage, area)

    def base_destination(self, scene: Scene, assembly: Assembly, area: str) -> Destination:
        return table_support.base_destination(self._config, scene, assembly, self._config.places[area])
