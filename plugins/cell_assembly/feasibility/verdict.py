"""Planning a whole assembly as the `assemble` tree would, from each likely placement of each part."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import Destination
from cell.model import Assembly, CellConfig, Clamping, Part, Scene, Step, held_at_home, invert
from cell_assembly import table_support
from cell_assembly.feasibility.rehearsal import Rehearsal, likely_faces, with_part
from cell_assembly.feasibility.remedies import remedy
from cell_assembly.feasibility.results import Finding, Holding, StepPlan, Taking, Verdict
from cell_assembly.interface import short_of
from cell_assembly.service import InsertionPlanner
from cell_fixtures import find_seats
from cell_grasping import Rejections, plan_put

T = TypeVar("T")
SetUp = tuple[str, Scene, list[StepPlan]]  # the base's route, the scene after it, and any step that is done on the way
_MOST_SEATS = 2
_PATIENCE = 10.0  # seconds, after which a way that has failed is not searched for further problems


class _AtTheSeat(TaskFailure):
    """The part was taken and would not go in, which another placement at the start is unlikely to change."""


def plan_assembly(config: CellConfig, assembly: Assembly) -> Verdict:
    rehearsal, whole = Rehearsal(config), Verdict()
    for stage in assembly.all_stages:
        verdict = _plan_stage(rehearsal, stage)
        whole.base_routes[stage.base.name] = verdict.base_routes.get(stage.base.name, "")
        whole.steps += verdict.steps
        whole.problems += verdict.problems
        whole.warnings += verdict.warnings
        if stage.whole and verdict.steps:
            built = verdict.steps[-1].scene.parts[stage.base.name].part_in_world
            rehearsal.known_faces[stage.whole.name] = solid_of(stage.whole.mesh).nearest_rest(built)[0].face or 0
    return whole


def _plan_stage(rehearsal: Rehearsal, assembly: Assembly) -> Verdict:
    """The first way of holding the base in which every step can be done; else the one that gets furthest."""
    tried, causes = [], []
    for set_up in _ways_to_hold(rehearsal, assembly):
        verdict, began = Verdict(), time.monotonic()
        try:
            route, scene, verdict.steps = _from_likely_faces(rehearsal, assembly.base, set_up, verdict)
            verdict.base_routes[assembly.base.name] = route
        except TaskFailure as failure:
            causes.append(str(failure))
            continue
        for step in assembly.steps[len(verdict.steps) :]:
            if verdict.problems and time.monotonic() - began > _PATIENCE:
                verdict.warnings.append(Finding(step.part, "this step and those after it were not planned"))
                break
            try:
                # A copy has the placements of its original, so it tries the one that served, and no more than it must.
                served = [e.taking.face for e in verdict.steps if e.step.part.mesh.digest == step.part.mesh.digest]
                plan = partial(_plan_step, rehearsal, scene, step)
                verdict.steps.append(_from_likely_faces(rehearsal, step.part, plan, verdict, served[-1:]))
            except TaskFailure as failure:
                verdict.problems.append(Finding(step.part, str(failure)))
            seated = scene.parts[step.base.name].part_in_world @ step.part_in_base
            scene = with_part(scene, step.part, seated, step.base.name)
        if not verdict.problems:
            return verdict
        tried.append(verdict)
    unheld = Verdict(problems=[Finding(assembly.base, "; ".join(dict.fromkeys(causes)))])
    return max(tried, key=lambda each: len(each.steps), default=unheld)


def _from_likely_faces(
    rehearsal: Rehearsal, part: Part, plan: Callable[[int], T], verdict: Verdict, served: Sequence[int] = ()
) -> T:
    """The plan from the likeliest placement that has one. Those that have none become warnings."""
    if part.name in rehearsal.known_faces:
        return plan(rehearsal.known_faces[part.name])
    placements, found, failures = solid_of(part.mesh).placements, list[T](), {}
    likely = served or likely_faces(part)
    for face in dict.fromkeys([*served, *range(len(placements))]):
        if found and face not in likely:
            break
        try:
            found.append(plan(face))
        except TaskFailure as failure:
            failures[face] = failure
            if isinstance(failure, _AtTheSeat) and not found:
                raise
    if not found:
        raise failures[0]
    for face, cause in failures.items():
        share = f"{placements[face].share:.0%} of drops"
        verdict.warnings.append(Finding(part, f"from placement {face} ({share}): {cause}"))
    return found[0]


def _ways_to_hold(rehearsal: Rehearsal, assembly: Assembly) -> Iterator[Callable[[int], SetUp]]:
    config, base, empty = rehearsal.config, assembly.base, rehearsal.empty_scene()

    def on_table(steady: bool, face: int) -> SetUp:
        scene = rehearsal.laid_base(assembly, face)
        route, pose = "it stays as it lies", scene.parts[base.name].part_in_world
        if faces := table_support.faces_to_turn_onto(config, assembly, pose, steady):
            try:
                route, pose = _with_remedy(config, scene, base, None, lambda: rehearsal.turn(scene, base, faces))
            except TaskFailure:
                if steady or InsertionPlanner(config).obstacle(scene, assembly):
                    raise
        return route, with_part(empty, base, table_support.opened_up(assembly, pose)), []

    def in_fixture(face: int) -> SetUp:
        scene, failures = rehearsal.laid(empty, base, face), []
        for seat in find_seats(config, empty, base, "", assembly)[:_MOST_SEATS]:
            closing = {} if seat.stands else {seat.fixture: Clamping("", seat.width, moving=True)}
            try:
                route = rehearsal.take(replace(scene, fixtures=closing), base, seat.destination).route
            except TaskFailure as failure:
                failures.append(failure)
                continue
            clamped = replace(empty, fixtures={seat.fixture: Clamping(base.name, seat.width)})
            return route, with_part(clamped, base, seat.part_in_world), []
        raise failures[0]

    def in_the_air(face: int) -> SetUp:
        step = assembly.steps[0]
        scene = rehearsal.laid(rehearsal.laid(empty, base, face), step.part, 0)
        hold = InsertionPlanner(config).plan_air_hold(scene, step, list(config.arms), rehearsal.area.name)
        raised = config.arms[hold.base.arm].tcp_in_world(hold.meeting) @ invert(hold.base.grasp.tcp_in_part)
        scenes = [
            with_part(with_part(empty, base, pose), step.part, pose @ step.part_in_base, base.name)
            for pose in (raised, hold.lowered)
        ]
        tools = {
            pick.arm: (config.arms[pick.arm].in_use, pose @ pick.grasp.tcp_in_part, pick.grasp.width)
            for pick, pose in ((hold.base, raised), (hold.part, raised @ step.part_in_base))
        }
        taking = Taking(hold.part.arm, tools[hold.part.arm][0], hold.part.grasp, f"'{hold.part.arm}' picks")
        slant = float(np.arccos(np.clip(-raised[2, :3] @ step.direction, -1, 1)))
        first = StepPlan(step, taking, Holding("air", hold.base.arm), slant, 0.0, scenes[0], tools)
        return f"'{hold.base.arm}' picks", scenes[1], [first]

    yield partial(on_table, True)
    yield in_fixture
    try:
        InsertionPlanner(config).faces_to_turn_onto(empty, assembly, False)
    except TaskFailure:
        yield in_the_air
    yield partial(on_table, False)


def _plan_step(rehearsal: Rehearsal, product: Scene, step: Step, face: int) -> StepPlan:
    config, scene = rehearsal.config, rehearsal.laid(product, step.part, face)
    planner = InsertionPlanner(config)
    base_in_world, seat = planner.seat(scene, step)
    scene = with_part(scene, step.base, base_in_world)

    def take() -> Taking:
        failures = []
        for destination, _ in planner.grasp_choices(scene, step, seat, []):
            try:
                return rehearsal.take(scene, step.part, destination)
            except TaskFailure as failure:
                failures.append(failure)
        raise failures[0]

    taking = _with_remedy(config, scene, step.part, seat, take)
    try:
        return _insertion(config.using({taking.arm: taking.tool}), scene, step, seat, taking, face)
    except TaskFailure as failure:
        raise _AtTheSeat(str(failure)) from None


def _insertion(config: CellConfig, scene: Scene, step: Step, seat: Destination, taking: Taking, face: int) -> StepPlan:
    planner, arm, grasp = InsertionPlanner(config), config.arms[taking.arm], taking.grasp
    if not arm.feels:
        raise TaskFailure(f"arm '{arm.name}' has no wrench sensor, which the insertion of '{step.part.name}' needs")
    scene = held_at_home(config, scene, arm.name, step.part, grasp)
    scene = replace(scene, arms=scene.arms | {arm.name: replace(scene.arms[arm.name], tool=taking.tool)})
    way = planner.way_in(scene, step)
    let_go = short_of(seat, gap := planner.plan_release(scene, step, way, seat))
    fixture, tools = scene.fixture_of(step.base.name), {}
    holding = Holding("fixture", fixture) if fixture else Holding("table")
    if way.unsteady:
        try:
            hold = planner.plan_hold(scene, step, [name for name in config.arms if name != arm.name], let_go)
        except TaskFailure as failure:
            raise TaskFailure(
                f"the push could make '{step.base.name}' {way.unsteady}, and {failure}; it needs a fixture"
            ) from None
        holding = Holding("press" if hold.presses else "grasp", hold.arm)
        tcp_in_world = scene.parts[step.base.name].part_in_world @ hold.grasp.tcp_in_part
        tools[hold.arm] = config.arms[hold.arm].in_use, tcp_in_world, hold.grasp.width
    put = plan_put(config, scene, arm.name, let_go, Rejections())
    assert put
    tools[arm.name] = taking.tool, put[0].tcp_in_world, grasp.width
    slant = float(np.arccos(np.clip(-seat.direction[2], -1, 1)))
    built = with_part(scene, step.part, let_go.poses[0], step.base.name)
    return StepPlan(step, Taking(arm.name, taking.tool, grasp, taking.route, face), holding, slant, gap, built, tools)


def _with_remedy(config: CellConfig, scene: Scene, part: Part, goal: Destination | None, plan: Callable[[], T]) -> T:
    try:
        return plan()
    except TaskFailure as failure:
        if change := remedy(config, scene, part, goal):
            raise TaskFailure(f"{failure}; it would take {change}") from None
        raise
