"""One run of a trial, against the simulator's truth."""

from typing import Any

import msgspec

from cell.errors import Aborted
from cell.files.stored_state import StateStore
from cell.runtime.controller import Controller
from cell.runtime.events import Status


class ScoredRun(msgspec.Struct):
    """`kind` is the cause without its figures, by which failures are counted."""

    seed: int
    status: Status
    succeeded: bool
    false_success: bool
    scored: bool
    cause: str | None
    kind: str
    errors: dict[str, dict[str, float]]
    collisions: list[str]
    cell_seconds: float
    planning_seconds: float
    waiting_seconds: float
    wall_seconds: float

    def row(self) -> dict[str, Any]:
        return {key: value for key, value in msgspec.structs.asdict(self).items() if key != "kind"}


def scored_run(controller: Controller, seed: int, faces: str) -> ScoredRun:
    controller.store = StateStore()  # no run of a trial depends on those before it
    controller.program.store_given(controller.store)
    result = controller.cycle(seed, faces)
    if result.status == "aborted":
        raise Aborted(result.cause)
    verdict = None if controller.services.fault else controller.verdict()
    collisions, unscored = (verdict.collisions, verdict.unscored) if verdict else ([], "")
    false_success = result.status == "success" and not (verdict and verdict.correct) and not unscored
    cause, kind = result.error, result.kind_of_cause()
    if unscored:
        cause, kind = f"not scored: {unscored}", "not scored"
    elif false_success:
        cause, kind = f"false success: {'; '.join(verdict.reasons if verdict else [])}", "false success"
    elif collisions and not cause:
        cause, kind = f"collision: {'; '.join(collisions)}", "collision"
    return ScoredRun(
        seed=seed,
        status=result.status,
        succeeded=result.status == "success" and not cause,
        false_success=false_success,
        scored=not unscored,
        cause=cause,
        kind=kind,
        errors=verdict.errors if verdict else {},
        collisions=collisions,
        cell_seconds=result.cell_seconds,
        planning_seconds=result.planning_seconds,
        waiting_seconds=result.waiting_seconds,
        wall_seconds=result.wall_seconds,
    )
