import subprocess

import numpy as np
import pytest

from cell.cli.stored import show_stored
from cell.errors import Fault
from cell.files.storage import shipped
from cell.files.stored_state import StateStore
from cell.tree.program import load_program
from support import COMMAND, cell_json, problems_of, write_tree
from support.rig import Rig, registry

CELL = shipped("configs/cells")["two-ur3e"]
COUNT = "set: {slot: $slot + 1}"
SLOT = "slot: {type: integer, direction: inout, default: 0, persistent: true}"


def run(tree, cycles=1, **settings):
    """As a process of its own would."""
    rig = Rig(tree, CELL, settings)
    rig.controller.store = StateStore.of_cell(CELL, simulated=True)
    with rig.controller:
        return [rig.cycle() for _ in range(cycles)][-1]


def reset(*names):
    show_stored(None, False, list(names), not names, False)


def test_it_counts_across_cycles_and_restarts_from_what_set_gives(tmp_path):
    tree = write_tree(tmp_path, COUNT, params=SLOT)
    counts = [run(tree, 3), run(tree, 2), run(tree, 2, slot="10"), run(tree)]
    assert [each.outputs["slot"] for each in counts] == [3, 5, 12, 13]


def test_a_called_tree_has_one_value_for_all_its_callers(tmp_path):
    write_tree(tmp_path, COUNT, "count", SLOT.replace("inout", "out"))
    tree = write_tree(tmp_path, "sequence: [count: {}, count: {slot: $n}]", params="n: {type: integer, direction: out}")
    assert run(tree, 2).outputs == {"n": 4}


def test_each_storable_type_comes_back(tmp_path):
    defaults = {"length": "0", "text": "a", "bool": "false", "arm": "left", "pose": "{}", "list of pose": "[]"}
    params = ", ".join(
        f"v{n}: {{type: {k}, default: {v}, persistent: true}}" for n, (k, v) in enumerate(defaults.items())
    )
    body = "set: {v0: 0.1 mm, v1: Gehäuse, v2: true, v3: right, v4: {rpy: [1, 2, 3]}, v5: [$v4, $v4 * $v4]}"
    written = run(write_tree(tmp_path, body, params=params)).outputs
    assert run(write_tree(tmp_path, "condition: $v5[1].z == 0 and $v2", params=params)).outputs == written
    assert (written["v0"], written["v1"], np.shape(written["v5"])) == (1e-4, "Gehäuse", (2, 4, 4))


def test_a_set_that_fails_stores_none_of_its_values(tmp_path):
    result = run(write_tree(tmp_path, "set: {slot: 5, other: $slot / 2}", params=f"{SLOT}, other{SLOT[4:]}"))
    assert "cannot be 2.5" in result.cause
    assert result.outputs == {"slot": 0, "other": 0}
    assert StateStore.of_cell(CELL, True).read().variables == {}


def test_the_command_shows_and_resets(tmp_path, capsys):
    run(first := write_tree(tmp_path, COUNT, "first", SLOT), 2)
    run(second := write_tree(tmp_path, COUNT, "second", SLOT), 3)
    assert "did you mean 'first'" in problems_of(reset, "second", "frist")[0].message
    reset("first.slot")
    assert capsys.readouterr().out == f"second.slot = 3  ({second})\n"
    assert (run(first).outputs, run(second).outputs) == ({"slot": 1}, {"slot": 4})


def test_a_rehearsal_leaves_the_real_cells_values_alone():
    assert StateStore.of_cell(CELL, True).path != StateStore.of_cell(CELL, False).path


@pytest.mark.parametrize("text", ["", '{"format": 2}', '{"format": 1, "variables": []}', "[]"])
def test_a_damaged_file_is_refused_and_kept(tmp_path, text):
    run(tree := write_tree(tmp_path, COUNT, params=SLOT))
    (path := StateStore.of_cell(CELL, True).path).write_text(text)
    (problem,) = problems_of(run, tree)
    assert (problem.file, path.read_text()) == (str(path), text)
    reset()
    assert run(tree).outputs == {"slot": 1}


def test_a_value_of_another_type_is_refused_until_it_is_replaced(tmp_path):
    run(write_tree(tmp_path, COUNT, params=SLOT))
    tree = write_tree(tmp_path, COUNT, params=SLOT.replace("integer", "length"))
    assert "--reset main.slot" in problems_of(run, tree)[0].message
    assert run(tree, slot="2 m").outputs == {"slot": 3}


def test_a_folder_that_cannot_be_written_stops_the_run_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setenv("CELL_STATE_DIR", str(tree := write_tree(tmp_path, COUNT, params=SLOT)))
    with pytest.raises(Fault, match="CELL_STATE_DIR"):
        run(tree)


@pytest.mark.parametrize(
    ("entry", "message"), [("type: integer", "needs a `default`"), ("type: part, default: l-bar", "found part")]
)
def test_what_cannot_be_persistent_is_found_at_load(tmp_path, config, entry, message):
    tree = write_tree(tmp_path, "succeed: {}", params=f"a: {{{entry}, persistent: true}}")
    (problem,) = problems_of(load_program, tree, registry().nodes, config)
    assert problem.line == 2
    assert message in problem.message


@pytest.mark.slow
def test_it_survives_a_kill(tmp_path):
    tree = write_tree(tmp_path, f"sequence: [{{{COUNT}}}, log: slot $slot]", params=SLOT)
    arguments = ["run", str(tree), "--monitor", "off", "--loop"]
    with subprocess.Popen([*COMMAND, *arguments], stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as loop:
        next(line for line in loop.stderr if "slot 5" in line)
        loop.kill()
        logged = max([5, *(int(line.split()[-1]) for line in loop.stderr.read().split("\n")[:-1] if "slot " in line)])
    (variable,) = cell_json("stored")["variables"]
    assert variable["value"] in (logged, logged + 1)
    assert run(tree).outputs["slot"] == variable["value"] + 1
