"""`cell run`."""

import time
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import msgspec
import numpy as np

from cell.cli.line import serve_line
from cell.cli.options import RunOptions
from cell.cli.output import leave, log, print_json, print_lines
from cell.cli.session import Session, open_session
from cell.cli.standby import Standby
from cell.cli.status_line import muted
from cell.errors import CellError, InputError
from cell.production.job_queue import Order
from cell.runtime.controller import Controller
from cell.runtime.events import EXIT_CODES, Result
from cell.runtime.tally import Tally
from cell.runtime.world import World
from cell.tree.program import Program
from cell.tree.types import to_text


def run_tree(options: RunOptions, loop: str | None, as_json: bool) -> None:
    if loop not in (None, "forever") and not (loop and loop.isdecimal() and int(loop) > 0):
        raise InputError(f"--loop: expected a number of cycles from 1 up, or none for no end; found '{loop}'")
    with open_session(options) as session, ExitStack() as servers:
        assert session.unit and session.station
        if options.standby:
            standby = Standby(session, _cycles(loop))
            serve_line(servers, session.catalogue, session.unit)
            with muted():
                report, code = _stand_by(session, standby, loop, as_json), 0
        else:
            order = Order(session.program.tree.name, session.program.tree.path, session.settings, "terminal")
            session.operator.run, session.operator.in_run = 1, True
            session.station.observer.begin_job(order.described(), _cycles(loop))
            session.unit.begin(order.name, order.settings)
            serve_line(servers, session.catalogue, session.unit)
            report, result = _run(session, session.program, loop, as_json)
            session.unit.end(result)
            code = EXIT_CODES[result.status]
    if as_json:
        print_json(report)
    leave(code)


def _cycles(loop: str | None) -> float:
    return float("inf") if loop == "forever" else int(loop or 1)


def _run(
    session: Session, program: Program, loop: str | None, as_json: bool, standby: Standby | None = None
) -> tuple[dict[str, Any], Result]:
    began, tally, options = time.monotonic(), None, session.options
    with session.running(program) as controller:
        if loop is None:
            result = controller.cycle(options.seed, options.layout)
        else:
            result = _loop(controller, options, _cycles(loop), tally := Tally())
        if standby:
            standby.ending(result.status == "success")
        if session.station:
            session.station.observer.end_job(result)
    result.wall_seconds = time.monotonic() - began
    print_lines(*_summary(result, tally, controller.catalogue.simulated), aside=as_json)
    report = asdict(result) | {"instances": _instances(controller.world)}
    return report | (tally.report() if tally else {}), result


def _instances(world: World) -> dict[str, Any]:
    return {
        name: {
            "type": world.instances[name].part_type,
            "finished": world.instances[name].finished,
            "seated_in": belief.seated_in,
            "covariance": spread.covariance.tolist() if (spread := world.covariance(name)) else None,
            "history": msgspec.to_builtins(world.history(name)),
        }
        for name, belief in world.beliefs.items()
    }


def _stand_by(session: Session, standby: Standby, loop: str | None, as_json: bool) -> dict[str, Any]:
    """Until a signal. Returns the report of the last run."""
    report = asdict(Result("aborted", "no tree was started"))
    for program in standby.orders():
        try:
            report, result = _run(session, program, loop, as_json, standby)
            standby.finish(result)
        except CellError as error:
            log.error("error: %s", error)
            report = asdict(Result.of(error))
            standby.finish(error)
    return report


def _loop(controller: Controller, options: RunOptions, cycles: float, tally: Tally) -> Result:
    """A failed cycle is counted and the next begins, unless it leaves a part in a real gripper."""
    while True:
        try:
            result = controller.cycle(options.seed + tally.cycles, options.layout)
        except CellError as error:
            if not tally.cycles:
                raise
            result = Result.of(error)
        tally.add(result)
        if result.status != "aborted":
            log.info("cycle %d: %s in %.1f s", tally.cycles, result.status, result.cell_seconds)
        stuck = result.status == "failure" and result.holders and not controller.catalogue.simulated
        if result.status in ("fault", "aborted") or stuck or tally.cycles >= cycles:
            break
        if not result.cell_seconds and not controller.catalogue.simulated:
            time.sleep(0.01)  # a tree that ends at once must not spin
    if result.status == "success" and (failure := tally.last_failure):
        result.status, result.alarm = "failure", failure.alarm
        result.error, result.node, result.cause = failure.error, failure.node, failure.cause
    result.cell_seconds, result.planning_seconds = round(tally.cell_seconds, 6), tally.planning_seconds
    result.waiting_seconds = tally.waiting_seconds
    return result


def _summary(result: Result, tally: Tally | None, simulated: bool) -> list[str]:
    lines = [f"{result.status}: {result.error}" if result.error else result.status]
    times = f"{result.cell_seconds:.1f} s of {'simulated ' if simulated else ''}cell time"
    lines.append(f"  {times}, {result.planning_seconds:.1f} s planning, {result.wall_seconds:.1f} s in all")
    for name, pose in result.parts.items():
        holder = f", held by arm '{result.holders[name]}'" if name in result.holders else ""
        lines.append(f"  {name} is at {to_text(np.array(pose))}{holder}")
    for name, value in result.outputs.items():
        is_pose = isinstance(value, list) and len(value) == 4 and all(isinstance(row, list) for row in value)
        lines.append(f"  {name} = {to_text(np.array(value) if is_pose and np.ndim(value) == 2 else value)}")
    if tally:
        seconds = tally.report()["cycle_seconds"]
        took = ", in {mean:.1f} s each ({min:.1f} to {max:.1f})".format(**seconds) if seconds else ""
        lines.append(f"  {tally.succeeded} of {tally.cycles} cycles succeeded{took}")
        lines += [f"  {count} x {cause}" for cause, count in tally.failures.most_common()]
    return lines
