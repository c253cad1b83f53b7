"""`cell trial`."""

from collections import Counter
from typing import Any

from cell.cli.options import RunOptions
from cell.cli.output import leave, log, print_json, print_lines
from cell.cli.session import open_session
from cell.errors import Aborted
from cell.progress import counted
from cell.runtime.controller import Controller
from cell.runtime.events import EXIT_CODES


def run_trial(options: RunOptions, runs: int, as_json: bool) -> None:
    """Exits with 0 only if every run succeeded. A fault or an abort ends the trial, and what ran is reported."""
    results: list[dict[str, Any]] = []
    causes: Counter[str] = Counter()
    code = 0
    with open_session(options, scoring=True) as session, session.running(session.program) as controller:
        for seed in counted("trial", range(options.seed, options.seed + runs)):
            try:
                run, kind = _scored_run(controller, seed, options.layout)
            except Aborted:
                code = EXIT_CODES["aborted"]
                break
            results.append(run)
            causes.update([kind] if kind else [])
            log.info("seed %d: %s", seed, run["cause"] or f"success in {run['cell_seconds']:.1f} s")
            code = max(code, EXIT_CODES[run["status"]], int(not run["succeeded"]))
            if run["status"] == "fault":
                break
    succeeded, false = (sum(run[key] for run in results) for key in ("succeeded", "false_success"))
    lines = [f"{succeeded} of {len(results)} runs succeeded by the simulator's truth, with {false} false successes"]
    lines += [f"  {count} x {cause}" for cause, count in causes.most_common()]
    print_lines(*lines, aside=as_json)
    if as_json:
        totals = {"runs": len(results), "succeeded": succeeded, "false_successes": false}
        print_json(totals | {"failures": dict(causes.most_common()), "results": results})
    leave(code)


def _scored_run(controller: Controller, seed: int, layout: str) -> tuple[dict[str, Any], str]:
    result = controller.cycle(seed, layout)
    if result.status == "aborted":
        raise Aborted(result.cause)
    verdict = None if controller.services.fault else controller.verdict()
    false_success = result.status == "success" and not (verdict and verdict.correct)
    cause, kind = result.error, result.kind_of_cause()
    if false_success:
        cause, kind = f"false success: {'; '.join(verdict.reasons if verdict else [])}", "false success"
    run = {
        "seed": seed,
        "status": result.status,
        "succeeded": result.status == "success" and not false_success,
        "false_success": false_success,
        "cause": cause,
        "errors": verdict.errors if verdict else {},
        "collisions": verdict.collisions if verdict else [],
        "cell_seconds": result.cell_seconds,
        "planning_seconds": result.planning_seconds,
        "waiting_seconds": result.waiting_seconds,
        "wall_seconds": result.wall_seconds,
    }
    return run, kind
