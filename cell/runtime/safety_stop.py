"""Waiting out a robot's safeguard or protective stop, and taking control of its arm again."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cell.errors import Aborted, CellError, Fault, ProtectiveStop, SafeguardStop, TaskFailure
from cell.tree.behaviour import NextTick, Node

if TYPE_CHECKING:
    from cell.runtime.arm_link import ArmLink
    from cell.runtime.context import RunState

RESUMABLE = (SafeguardStop, ProtectiveStop)
_RETRY_SECONDS = 2.0
_UNLOCK_TRIES = 5  # a UR refuses for 5 s after the stop
_READING_SECONDS = 0.3

log = logging.getLogger("cell")


@dataclass(eq=False)
class Resumable:
    """What a `resumable` node offers the run. `halted` tells it that its children were, by a stop."""

    node: Node
    halted: bool = False


async def regain_arms(run: RunState, node: Node) -> None:
    """Ends with every arm at rest under this runtime's control, and each gripper as the world model has it.

    A guard that closes is enough only if nothing else has happened, and the operator does not confirm restarts.
    """
    unexplained, said, unconfirmed = "", "", False
    while True:
        while troubled := [link for link in run.devices.arms.values() if link.trouble]:
            for link in troubled:
                assert link.trouble
                link.lost, waiting_for = True, _described(link, run.operator.confirms_restart)
                if isinstance(waiting_for, RESUMABLE):
                    run.safety_stop, unconfirmed = waiting_for, run.operator.confirms_restart
                else:
                    unexplained = str(waiting_for)
                if link is troubled[0] and said != (said := str(waiting_for)):
                    run.say(node, said)
                with suppress(CellError):
                    await link.release()
                if isinstance(waiting_for, ProtectiveStop):
                    cleared = "Have you found and cleared its cause, and is the cell clear to move?"
                    await _require_yes(run, node, f"Arm '{link.arm.name}' is in a protective stop. {cleared}")
                    await _unlock(run, link)
                await _reacquire(link)
            await _sleep(run, _RETRY_SECONDS if any(link.trouble for link in troubled) else _READING_SECONDS)
        if unexplained:
            await _require_yes(run, node, f"Meanwhile, {unexplained}. That has ended. Is the cell clear to move?")
        elif unconfirmed and isinstance(run.safety_stop, SafeguardStop):
            await _require_yes(run, node, "The guard is closed again. Is the cell clear to move?")
        else:
            break
        unexplained, unconfirmed = "", False
    _check_grippers(run)
    run.say(node, "the arms may move again")


def _described(link: ArmLink, confirms_restart: bool) -> Fault:
    name = f"arm '{link.arm.name}'"
    if isinstance(link.trouble, SafeguardStop):
        then = "asks whether to go on" if confirms_restart else "goes on"
        return SafeguardStop(f"{name} is in a safeguard stop; the cell {then} when the guard is closed")
    if isinstance(link.trouble, ProtectiveStop):
        return ProtectiveStop(f"{name} is in a protective stop; clear its cause, and answer the cell's question")
    return Fault(f"{name}: {link.trouble}")


async def _reacquire(link: ArmLink) -> None:
    try:
        status = await link.acquire()
    except CellError as error:
        link.trouble = error
    else:
        link.begin(status)


async def _unlock(run: RunState, link: ArmLink) -> None:
    """If the robot still refuses, it is found in its stop again."""
    for left in reversed(range(_UNLOCK_TRIES)):
        try:
            await link.unlock()
            return
        except CellError as error:
            if not left:
                log.warning("arm '%s': %s", link.arm.name, error)
        await _sleep(run, _RETRY_SECONDS)


async def _require_yes(run: RunState, node: Node, question: str) -> None:
    """--yes does not answer this."""
    run.emit("ask", node, question)
    answer = run.operator.ask(question)
    try:
        if await answer not in (True, "yes", "y"):
            raise Aborted("the operator did not clear the cell to move")
    except TaskFailure as failure:
        raise Fault(str(failure)) from None
    finally:
        answer.cancel()


def _check_grippers(run: RunState) -> None:
    for name, hand in run.devices.hands.items():
        if hand.lost:
            raise Fault(f"the link to the gripper of arm '{name}' was lost during the stop; start the cell again")
        if not hand.state.ready:
            raise Fault(f"the gripper of arm '{name}' must be activated; empty it, and run `cell recover {name}`")
        if hand.state.gripping and not run.world.held_by(name):
            raise Fault(f"arm '{name}' grips something that the cell does not know; take it out and start again")


async def _sleep(run: RunState, seconds: float) -> None:
    end = run.clock.now() + seconds
    while run.clock.now() < end:
        await NextTick()
