"""Scenes in which arms stand at home, for plans that must not depend on where they are now."""

from collections.abc import Iterable

from msgspec.structs import replace

from cell.model.config import FIRST_TOOL, CellConfig
from cell.model.part import Grasp, Part
from cell.model.pose import invert
from cell.model.scene import Belief, Posture, Scene


def home_scene(config: CellConfig) -> Scene:
    """An empty cell, with each arm at home and its tool in use open."""
    tools = {name: "" if arm.in_use == FIRST_TOOL else arm.in_use for name, arm in config.arms.items()}
    return Scene({name: Posture(arm.home, arm.tool.stroke, tool=tools[name]) for name, arm in config.arms.items()})


def with_arms_home(config: CellConfig, scene: Scene, arms: Iterable[str]) -> Scene:
    """A torso stays as it is, and so does each tool."""
    postures = dict(scene.arms)
    for name in arms:
        arm = config.arms[name]
        postures[name] = replace(postures[name], joints=arm.with_torso(arm.home, postures[name].joints), sweep=None)
    return replace(scene, arms=postures)


def held_at_home(config: CellConfig, scene: Scene, arm: str, part: Part, grasp: Grasp) -> Scene:
    """That arm is at home, and holds the part in that grasp."""
    posture, part_in_tcp = with_arms_home(config, scene, [arm]).arms[arm], invert(grasp.tcp_in_part)
    held = Belief(part, config.arms[arm].tcp_in_world(posture.joints) @ part_in_tcp, arm, part_in_tcp)
    arms = scene.arms | {arm: replace(posture, width=grasp.width)}
    return replace(scene, arms=arms, parts=scene.parts | {part.name: held})
