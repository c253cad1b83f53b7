"""`cell plan`. It imports its work only when it runs."""

import math
import time
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from cell.cli import Config, Json, MeshUnit, Plot, leave, print_json, print_lines, reporting

if TYPE_CHECKING:
    from cell.model import Assembly
    from cell_assembly.feasibility.results import Finding, StepPlan, Verdict


def plan(
    file: Annotated[str, Argument(metavar="ASSEMBLY", help="An assembly file, or the name of a shipped one.")],
    config: Config = None,
    unit: MeshUnit = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Say whether a cell can build an assembly, and how. Nothing moves."""
    with reporting(as_json, only_prints=True):
        from cell import Work, cli

        cli.check_picture("--plot", plot)
        began, cell, assembly = time.perf_counter(), cli.read_cell(config), _read(file, unit, as_json)
        from cell_assembly.feasibility.verdict import plan_assembly

        with Work(f"planning '{assembly.name}'"):
            verdict = plan_assembly(cell, assembly)
        if plot:
            from cell_assembly.feasibility.drawing import draw_steps

            draw_steps(plot, cell, assembly, verdict.steps)
        print_lines(*_lines(assembly, verdict), aside=as_json)
        if as_json:
            order = [part.name for part in assembly.parts]
            print_json(
                _report(verdict) | {"order": order, "stages": _stages(assembly), "seconds": time.perf_counter() - began}
            )
        if verdict.problems:
            leave(1)


def _read(file: str, unit: str | None, as_json: bool) -> "Assembly":  # noqa: RET503
    """A step that no cell of this kind can do is a verdict, not bad input."""
    from cell import InputError, StepProblem, cli

    try:
        return cli.read_assembly(file, unit)
    except InputError as error:
        steps = [each for each in error.problems if isinstance(each, StepProblem)]
        if len(steps) < len(error.problems):
            raise
    print_lines("this cell cannot build it", *(f"problem: {each}" for each in steps), aside=as_json)
    if as_json:
        problems = [{"part": each.part, "message": each.message} for each in steps]
        print_json(
            {
                "feasible": False,
                "steps": [],
                "base_route": "",
                "order": [],
                "stages": [],
                "problems": problems,
                "warnings": [],
            }
        )
    leave(1)


def _lines(assembly: "Assembly", verdict: "Verdict") -> list[str]:
    lines = [f"this cell {'cannot' if verdict.problems else 'can'} build '{assembly.name}'"]
    stages = assembly.all_stages
    numbers = {step.part.name: n for n, step in enumerate((step for stage in stages for step in stage.steps), 1)}
    for stage in stages:
        route = verdict.base_routes[stage.base.name]
        lines += [f"  base '{stage.base.name}': {route}"] * bool(route)
        for plan in (each for each in verdict.steps if each.step.base.name == stage.base.name):
            taking, slant = plan.taking, round(math.degrees(plan.slant))
            width = f", {taking.grasp.width * 1000:.1f} mm wide" * bool(taking.grasp.width)
            way = f"{slant} degrees from straight down" if slant else "from above"
            early = f", lets go {plan.release_gap * 1000:.0f} mm early and pushes it home" * bool(plan.release_gap)
            lines += [
                f"  {numbers[plan.step.part.name]}. '{plan.step.part.name}': {taking.route}",
                f"     the {taking.tool} of '{taking.arm}'{width}, inserts it {way}{early}; the base {plan.holding}",
            ]
        lines += [f"  from here on, these are one: '{whole.name}'" for whole in filter(None, [stage.whole])]
    lines += [f"warning: '{each.part.name}', {each.message}" for each in verdict.warnings]
    return lines + [f"problem: '{each.part.name}': {each.message}" for each in verdict.problems]


def _stages(assembly: "Assembly") -> list[dict[str, Any]]:
    stages = assembly.all_stages
    return [{"parts": [part.name for part in e.parts], "makes": e.whole and e.whole.name} for e in stages]


def _report(verdict: "Verdict") -> dict[str, Any]:
    def listed(findings: "list[Finding]") -> list[dict[str, str]]:
        return [{"part": each.part.name, "message": each.message} for each in findings]

    found = {"steps": [_row(plan) for plan in verdict.steps], "base_route": next(iter(verdict.base_routes.values()))}
    return {
        "feasible": not verdict.problems,
        **found,
        "problems": listed(verdict.problems),
        "warnings": listed(verdict.warnings),
    }


def _row(plan: "StepPlan") -> dict[str, Any]:
    taking = plan.taking
    return {
        "part": plan.step.part.name,
        "base": plan.step.base.name,
        "direction": plan.step.direction.tolist(),
        "arm": taking.arm,
        "tool": taking.tool,
        "grasp": {"tcp_in_part": taking.grasp.tcp_in_part.tolist(), "width": taking.grasp.width},
        "placement": taking.face,
        "route": taking.route,
        "holding": plan.holding.by,
        "held_by": plan.holding.name or None,
        "clearance": plan.step.clearance,
        "slant": plan.slant,
        "release_gap": plan.release_gap,
    }
