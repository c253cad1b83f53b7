"""What a run's log and its monitors call a failure."""

import pytest

from cell import TaskFailure
from cell.cli.progress import showing
from cell.errors import ServiceFailure
from cell.interfaces import action, hookimpl
from cell.registry import Registry
from cell.runtime.controller import Controller
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator
from cell.tree.program import load_program
from support import cell_command, write_tree
from support.plugin import probe


@action()
async def door_shut(cell):
    """A condition from a plugin that does not declare it one."""
    raise TaskFailure("it is open")


@action(condition=True)
async def warm(cell):
    """A condition that takes time."""
    await cell.sleep(0.1)
    raise TaskFailure("it is cold")


@action(condition=True)
async def seen(cell):
    """A condition that gets no answer."""
    raise ServiceFailure("the detector crashed")


class Nodes:
    @hookimpl
    def register_nodes(self):
        return [probe, door_shut, warm, seen]


NO, BAD, WAIT = "{condition: 1 > 2}", "{probe: {seconds: 0.1, result: failure}}", "{wait: 0.1}"
SECOND_TIME = "[{set: {n: $n + 1}}, {if: {condition: $n < 2, then: " + BAD + "}}, " + WAIT + "]"


@pytest.fixture(scope="module")
def registry():
    return Registry([Nodes()])


@pytest.fixture
def logged(tmp_path, registry, config, capsys):
    def run(body, verbose=False, mocks=None):
        program = load_program(write_tree(tmp_path, body), registry.nodes, config, {})
        controller = Controller(Catalogue(config, registry), program, Operator(), mocks)
        with showing(controller, verbose=verbose), controller:
            result = controller.cycle()
        lines = [line.split(maxsplit=2)[2] for line in capsys.readouterr().err.splitlines()]
        assert any("FAILED" in line for line in lines) == (result.status == "failure")
        return lines

    return run


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (f"fallback: [{NO}, door-shut: {{}}, warm: {{}}, {WAIT}]", "ok wait"),
        ("invert: {door-shut: {}}", ""),
        (f"fallback: [invert: {{condition: 2 > 1}}, {WAIT}]", "ok wait"),
        (f"force-success: [door-shut: {{}}, {WAIT}]", ""),
        (f"force-success: {BAD}", "recovered probe"),
        (f"fallback: [{BAD}, {WAIT}]", "setback probe, ok wait, recovered probe"),
        (f"fallback: [seen: {{}}, {WAIT}]", "setback seen:, ok wait, recovered seen:"),
        (
            f"sequence: [set: {{n: 0}}, retry: {{attempts: 3, do: {SECOND_TIME}}}]",
            "setback probe, ok wait, recovered probe",
        ),
        (f"parallel: {{successes: 1, do: [{BAD}, wait: 1]}}", "setback probe, ok wait, recovered probe"),
        ("force-success: {timeout: {seconds: 0.1, do: {wait: 1}}}", "halted wait, recovered timeout"),
        ("reactive-fallback: [fail: {}, wait: 1]", "setback fail:, ok wait, recovered fail:"),
        (f"sequence: [{WAIT}, {BAD}]", "ok wait, FAILED probe"),
        (f"sequence: [{WAIT}, {NO}]", "ok wait, FAILED condition:"),
        (f"fallback: [{BAD}, {NO}]", "setback probe, FAILED condition:"),
        ("retry: {attempts: 2, do: {door-shut: {}}}", "setback door-shut:, FAILED door-shut:"),
        (f"finally: {{do: {BAD}, cleanup: {WAIT}}}", "setback probe, ok wait, FAILED probe"),
        (f"sequence: [force-success: {BAD}, fail: why]", "recovered probe, FAILED fail:"),
    ],
)
def test_each_step_gets_the_mark_that_is_true_of_it(logged, body, expected):
    assert ", ".join(" ".join(line.split()[:2]) for line in logged(body)) == expected


def test_a_failed_run_ends_on_its_cause(logged):
    assert logged(f"sequence: [force-success: {BAD}, warm: {{}}]")[-1] == "FAILED    warm: it is cold"


def test_a_mocked_failure_is_no_condition(logged):
    assert logged("force-success: {door-shut: {}}", mocks={"door-shut": False}) == [
        "recovered door-shut: mocked to fail"
    ]


def test_verbose_adds_starts_and_answers_but_not_on_every_tick(logged):
    lines = logged(f"reactive-sequence: [condition: 2 > 1, fallback: [{NO}, {WAIT}]]", verbose=True)
    assert [line.split()[0] for line in lines] == ["true", "false", "start", "ok"]
    assert "not true: 1 > 2" in lines[1]
    assert "main.yaml:4" in lines[1]


@pytest.mark.slow
def test_the_command_keeps_conditions_behind_v(tmp_path):
    tree = write_tree(tmp_path, f"fallback: [{NO}, {WAIT}]")
    plain, verbose = (cell_command("run", tree, "--monitor", "off", *more).stderr for more in ((), ("-v",)))
    assert ("1 > 2" in plain, "1 > 2" in verbose) == (False, True)
