"""Waiting out safeguard and protective stops, with simulated arms."""

from contextlib import closing, contextmanager

import pytest

from cell import Fault, ProtectiveStop, SafeguardStop
from cell.model import GripperState
from cell.production.unit import Unit
from cell.runtime import run, safety_stop
from support.rig import rig_for
from support.stops import SafetySystem

pytestmark = pytest.mark.slow

MOVE = "move: {arm: left, to: {xyz: [0.3, 0.3, 0.15], rpy: [180 deg, 0, 0]}}"
RESUMABLE = "resumable: {recover: {log: looking}, do: [log: working, wait: {seconds: 1}]}"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(safety_stop, "_RETRY_SECONDS", 0.04)
    monkeypatch.setattr(safety_stop, "_READING_SECONDS", 0.04)
    monkeypatch.setattr(run, "_LOST_ARM_SECONDS", 0.1)


@contextmanager
def stopped(folder, body, stop, waiting):
    """The left arm stops 0.3 s into the tree. `waiting` gets the rig and the safety system in each tick of the wait."""
    with rig_for(folder, body, with_devices=True) as rig:
        system, rig.operator.present, rig.operator.always_yes, rig.waited = SafetySystem(rig, "left"), True, True, 0

        def hear(event):
            if event.kind == "tick" and event.time > 0.3 and not rig.waited:
                system.stop = stop
            elif event.kind == "rest" and any(" is in a " in each for each in rig.said()):
                rig.waited += 1
                waiting(rig, system)

        rig.controller.listeners.append(hear)
        yield rig, system


def close_guard(rig, system):
    if rig.waited > 20:
        system.stop = None


@pytest.mark.thorough
def test_a_move_is_planned_anew_once_the_guard_is_closed_and_the_tree_has_looked(tmp_path):
    body = f"""
        resumable:
          recover: {{log: looking}}
          do: {{finally: {{do: {{{MOVE}}}, cleanup: {{log: cleanup}}}}}}
    """
    with stopped(tmp_path, body, SafeguardStop, close_guard) as (rig, _):
        result = rig.cycle()
        assert result.error is None
        assert rig.link("left").tcp_in_world[:3, 3] == pytest.approx([0.3, 0.3, 0.15], abs=2e-3)
        assert result.cell_seconds - rig.now() >= 0.4  # the tree's timers stood still
    waits = "arm 'left' is in a safeguard stop; the cell goes on when the guard is closed"
    assert rig.said() == ["cleanup", waits, "the arms may move again", "looking", "cleanup"]
    assert (len(rig.times("move", "halted")), len(rig.times("move", "success"))) == (1, 1)


@pytest.mark.parametrize(("answer", "status", "unlocks"), [(True, "success", 1), (False, "aborted", 0)])
def test_only_a_person_releases_a_protective_stop(tmp_path, answer, status, unlocks):
    def person(rig, _):
        if rig.waited > 20:
            rig.operator.answer(answer)

    with stopped(tmp_path, RESUMABLE, ProtectiveStop, person) as (rig, system):
        assert (rig.cycle().status, system.unlocks) == (status, unlocks)
    assert rig.waited > 20
    assert ("looking" in rig.said()) == answer


def test_other_trouble_during_the_wait_needs_a_person_too(tmp_path):
    asked = []

    def emergency(rig, system):
        system.stop = Fault if rig.waited < 20 else None
        if question := rig.operator.question:
            asked.append((question.text, "looking" in rig.said()))
            rig.operator.answer(True)

    with stopped(tmp_path, RESUMABLE, SafeguardStop, emergency) as (rig, _):
        assert rig.cycle().status == "success"
    assert asked == [
        ("Meanwhile, arm 'left': the robot is in a Fault. That has ended. Is the cell clear to move?", False)
    ]


@pytest.mark.parametrize(
    ("body", "stop"),
    [
        ("wait: {seconds: 1}", SafeguardStop),
        (f"parallel: [{{{RESUMABLE}}}, wait: {{seconds: 1}}]", SafeguardStop),
        (RESUMABLE, Fault),
    ],
)
def test_any_other_stop_still_ends_the_run(tmp_path, body, stop):
    with stopped(tmp_path, body, stop, close_guard) as (rig, _):
        result = rig.cycle()
    assert (result.status, result.cause) == ("fault", f"arm 'left': the robot is in a {stop.__name__}")


def test_an_abort_ends_the_wait(tmp_path):
    def abort(rig, _):
        if rig.waited == 20:
            rig.operator.abort()

    with stopped(tmp_path, RESUMABLE, SafeguardStop, abort) as (rig, _):
        assert rig.cycle().status == "aborted"


def test_a_stop_while_the_cell_only_waits_shows_as_held_and_is_followed_by_a_look(tmp_path):
    def waiting(rig, system):
        shown.add((unit.status().state_name, unit.status().alarm))
        close_guard(rig, system)

    body, shown = f"sequence: [resumable: {{wait: {{seconds: 0.5}}}}, {{{RESUMABLE}}}, {{{RESUMABLE}}}]", set()
    with (
        stopped(tmp_path, body, SafeguardStop, waiting) as (rig, _),
        closing(Unit(rig.controller.catalogue, rig.operator)) as unit,
    ):
        unit.begin("main", {})
        unit.follow(rig.controller)
        assert rig.cycle().status == "success"
    assert ("Held", 210) in shown
    assert shown <= {("Holding", 210), ("Held", 210)}
    assert rig.said()[-3:] == ["looking", "working", "working"]


def test_a_job_from_the_page_waits_for_a_yes_once_the_guard_is_closed(tmp_path):
    def waiting(rig, system):
        close_guard(rig, system)
        if question := rig.operator.question:
            asked.append((question.text, "looking" in rig.said()))
            rig.operator.answer(True)

    asked = []
    with stopped(tmp_path, RESUMABLE, SafeguardStop, waiting) as (rig, _):
        rig.operator.confirms_restart = True
        assert rig.cycle().status == "success"
    assert asked == [("The guard is closed again. Is the cell clear to move?", False)]


def test_a_gripper_that_holds_something_unknown_after_the_stop_is_a_fault(tmp_path, monkeypatch):
    def meddle(rig, system):
        driver = rig.service("left-gripper")._driver
        monkeypatch.setattr(driver, "read", lambda: GripperState(0.02, False, True))
        close_guard(rig, system)

    with stopped(tmp_path, RESUMABLE, SafeguardStop, meddle) as (rig, _):
        result = rig.cycle()
    assert (result.status, "grips something that the cell does not know" in result.cause) == ("fault", True)
    assert "looking" not in rig.said()
