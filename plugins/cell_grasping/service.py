"""The grasp planner, as a service."""

from cell.interfaces import Destination, GraspPlanner, PickPlan, PutPlan
from cell.model import CellConfig, Pose, Scene
from cell_grasping import pick_planner, place_planner
from cell_grasping.clearance import Surroundings
from cell_grasping.settings import PlacingSettings
from cell_grasping.table_placement import free_spots, put_down_at
from cell_motion import arm_models


class PickPlacePlanner(GraspPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        for arm in config.arms.values():
            arm.tool.begin_warm_up()
        arm_models(config)

    def plan_pick(
        self, scene: Scene, part: str, arms: list[str], destination: Destination | None, grasp: str
    ) -> PickPlan:
        return pick_planner.plan_pick(self._config, scene, part, arms, destination, grasp)

    def plan_put(self, scene: Scene, arm: str, destination: Destination) -> PutPlan:
        rejections = place_planner.Rejections()
        if found := place_planner.plan_put(self._config, scene, arm, destination, rejections):
            return found[0]
        because = f"this grasp does not serve {destination.description}"
        raise rejections.cannot_bring(f"'{arm}'", "the part", destination, because)

    def resting_place(self, scene: Scene, part: str, area: str | None, part_in_world: Pose | None) -> Destination:
        belief, around = scene.parts[part], Surroundings(self._config, scene, part)
        if area is None:
            assert part_in_world is not None
            return put_down_at(around, belief.part, [part_in_world], "at that pose")
        spacing = PlacingSettings.of(self._config, belief.part).spacing
        spots = free_spots(belief, self._config.places[area], around.parts, spacing)
        return put_down_at(around, belief.part, spots, f"on '{area}'")
