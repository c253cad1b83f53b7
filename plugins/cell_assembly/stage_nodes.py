"""Nodes for a product that needs a subassembly, or a turn between steps. Any other is its own one stage."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cell_regrasp
from cell import TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Assembly, Part
from cell_assembly.product_nodes import require_complete
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

_ASSEMBLY = Port("assembly", "assembly")


@action(_ASSEMBLY, Port("stages", "list of assembly", direction="out"), condition=True)
async def stages_left(cell: Cell, assembly: Assembly) -> dict[str, Any]:
    """Give the stages of an assembly that are still to be built. Each is an assembly with a base and steps."""
    return {"stages": assembly.stages[_stages_done(cell, assembly) :] if assembly.stages else [assembly]}


@action(_ASSEMBLY, Port("bodies", "list of part", direction="out"), condition=True)
async def bodies_of(cell: Cell, assembly: Assembly) -> dict[str, Any]:
    """Give an assembly's parts as the cell now handles them: those of a finished stage count as one."""
    bodies, done = assembly.parts, _stages_done(cell, assembly)
    for stage in assembly.stages[: done if done < len(assembly.stages) else 0]:
        used = {part.name for part in stage.parts}
        bodies = [*filter(None, [stage.whole]), *(part for part in bodies if part.name not in used)]
    return {"bodies": bodies}


@action(
    _ASSEMBLY,
    Port("stage", "assembly", "One of its stages, whose steps are done."),
    uses=cell_regrasp.REGRASP_SERVICES,
    feels=True,
)
async def close_stage(cell: Cell, assembly: Assembly, stage: Assembly) -> None:
    """Handle a stage's parts as one from now on, and take that out of any fixture. After the last, know each again."""
    if not assembly.stages:
        return
    await require_complete(cell, stage)
    if not stage.whole:
        _split(cell, assembly, stage)
        return
    whole = stage.whole
    cell.world.join([part.name for part in stage.parts], whole, skills.located(cell, stage.base).part_in_world)
    cell.world.wholes.add(whole.name)
    if cell.world.fixture_of(whole.name):
        await _unclamp(cell, whole)


def _stages_done(cell: Cell, assembly: Assembly) -> int:
    beliefs = cell.world.beliefs
    if all(step.part.name in beliefs and beliefs[step.part.name].seated_in for step in assembly.steps):
        return len(assembly.stages)
    made = {*beliefs, *cell.world.wholes}
    return max((count for count, whole in enumerate(assembly.wholes, 1) if whole.name in made), default=0)


async def _unclamp(cell: Cell, whole: Part) -> None:
    area = area_named(cell, None)
    try:
        plan = await skills.plan_pick_up(cell, whole, None, await skills.resting_place(cell, whole, area))
    except TaskFailure:
        plan = await skills.plan_pick_up(cell, whole, None, None)
    await skills.pick_up(cell, whole, plan)
    await cell_regrasp.put_down_anyhow(cell, whole, area)


def _split(cell: Cell, assembly: Assembly, last: Assembly) -> None:
    world, base = cell.world, assembly.base
    poses = {body.name: skills.located(cell, body).part_in_world for body in last.parts}
    world.join([last.base.name], base, poses[last.base.name])  # so that any fixture now holds the real base
    for body in last.parts:
        if body.name in [whole.name for whole in assembly.wholes]:
            world.forget(body.name, "gone")
        for part, pose in assembly.members(body, poses[body.name]):
            world.put(part, pose, None if part.name == base.name else base.name)
    world.wholes.clear()
