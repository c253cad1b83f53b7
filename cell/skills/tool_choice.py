"""Choosing among the tools of arms that carry several."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable
from itertools import product
from typing import TYPE_CHECKING, TypeVar

from msgspec.structs import replace

from cell.errors import Blocked, TaskFailure
from cell.model import Scene
from cell.model.config import FIRST_TOOL
from cell.skills.parking import parked_scene

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

T = TypeVar("T")
Tools = dict[str, str]  # by arm


def tool_choices(cell: Cell, arms: Iterable[str], only: str | None = None, mixed: bool = True) -> list[Tools]:
    """First tools first, and like tools before `mixed` ones. An arm that holds a part keeps its tool."""
    options = {
        name: [arm.in_use] if cell.holding(name) else [each for each in arm.tools if only in (None, each)]
        for name in arms
        for arm in [cell.config.arms[name]]
    }
    options = {name: tools for name, tools in options.items() if tools}
    if not options:
        raise TaskFailure(f"no free arm has a tool named '{only}'")
    if not mixed:
        ranks = range(max(map(len, options.values())))
        return [{name: tools[rank] for name, tools in options.items() if rank < len(tools)} for rank in ranks]
    choices = [dict(zip(options, each, strict=True)) for each in product(*options.values())]
    return sorted(choices, key=lambda tools: len({options[name].index(tool) for name, tool in tools.items()}))


def scene_with(cell: Cell, tools: Tools) -> Scene:
    """The scene for a plan, as it would be with those tools in use."""
    scene = parked_scene(cell)
    postures = {
        name: replace(scene.arms[name], tool="" if tool == FIRST_TOOL else tool, width=cell.tool_width(name, tool))
        for name, tool in tools.items()
    }
    return replace(scene, arms=scene.arms | postures)


async def with_any_tools(choices: list[Tools], request: Callable[[Tools], Awaitable[T]]) -> tuple[T, Tools]:
    """The first plan that some choice gives. The failure says what stopped each."""
    causes: dict[str, str] = {}
    for tools in choices:
        try:
            return await request(tools), tools
        except Blocked:
            raise
        except TaskFailure as failure:
            if len(choices) == 1:
                raise
            causes.setdefault(str(failure), " and ".join(dict.fromkeys(tools.values())))
    raise TaskFailure("; ".join(f"{cause} (with the {tools})" for cause, tools in causes.items()))
