import numpy as np
import py_trees
import pytest

from support import write_tree
from support.rig import rig_for, run_tree

OK, BAD = "{succeed: {}}", "{fail: {}}"


def slow(seconds, result="success"):
    return f"{{probe: {{seconds: {seconds}, result: {result}}}}}"


# Between them, these give every port of every language node a value other than its default.
@pytest.mark.parametrize(
    ("body", "status", "seconds", "said"),
    [
        (f"sequence: [{{log: a}}, {BAD}, {{log: b}}]", "failure", 0, "a"),
        (f"fallback: [{BAD}, {{log: a}}, {{log: b}}]", "success", 0, "a"),
        (f"fallback: [{BAD}, {slow(1, 'failure')}]", "failure", 1, ""),
        ("wait: {seconds: 300 ms}", "success", 0.3, ""),
        (f"parallel: [{slow(1)}, {slow(2)}]", "success", 2, ""),
        (f"parallel: [{slow(1, 'failure')}, {slow(2)}]", "failure", 1, ""),
        (f"parallel: {{successes: 2, do: [{BAD}, {slow(1)}, {slow(2)}, {slow(3)}]}}", "success", 2, ""),
        (f"parallel: {{successes: 2, do: [{BAD}, {slow(1, 'failure')}, {slow(5)}]}}", "failure", 1, ""),
        ("if: {condition: 1 > 2, then: {log: a}, else: {log: b}}", "success", 0, "b"),
        (f"if: {{condition: false, then: {BAD}}}", "success", 0, ""),
        ("switch: {value: 20 mm, cases: {1 cm: {log: a}, 2 cm: {log: b}}}", "success", 0, "b"),
        ("switch: {value: no, cases: {yes: {log: a}}, default: {log: b}}", "success", 0, "b"),
        ("switch: {value: 3, cases: {1: {log: a}}}", "failure", 0, ""),
        ("for-each: {items: [x, y], as: $item, do: {log: $item}}", "success", 0.02, "x y"),
        (f"for-each: {{items: [], as: $item, do: {BAD}}}", "success", 0, ""),
        ("repeat: {times: 3, do: [{log: a}, {wait: 1}]}", "success", 3, "a a a"),
        (f"repeat: {{times: 0, do: {BAD}}}", "success", 0, ""),
        (f"retry: {{attempts: 2, do: [{{log: a}}, {BAD}]}}", "failure", 0.02, "a a"),
        (
            "sequence: [{set: {n: 0}}, {while: {condition: $n < 2, do: [{set: {n: $n + 1}}, {log: $n}]}}]",
            "success",
            0.04,
            "1 2",
        ),
        ("timeout: {seconds: 60, do: {wait: 1 h}}", "failure", 60, ""),
        ("timeout: {seconds: 5, do: {wait: {seconds: 1}}}", "success", 1, ""),
        (f"timeout: {{seconds: 1, do: {{repeat: {{do: {OK}}}}}}}", "failure", 1, ""),
        (f"invert: {OK}", "failure", 0, ""),
        (f"invert: {{do: {BAD}}}", "success", 0, ""),
        (f"force-success: {BAD}", "success", 0, ""),
        (f"force-failure: {OK}", "failure", 0, ""),
        (f"finally: {{do: {BAD}, cleanup: {{log: a}}}}", "failure", 0, "a"),
        (f"finally: {{do: {OK}, cleanup: {BAD}}}", "failure", 0, ""),
        ("condition: {that: 2 cm == 20 mm}", "success", 0, ""),
        ("log: {message: costs $$5}", "success", 0, "costs $5"),
        (f"reactive-sequence: [{OK}, {slow(1)}]", "success", 1, ""),
        (f"reactive-fallback: [{BAD}, {slow(1, 'failure')}]", "failure", 1, ""),
    ],
)
def test_each_node_does_what_its_file_says(tmp_path, body, status, seconds, said):
    result, rig = run_tree(tmp_path, body)
    assert (result.status, result.cell_seconds, " ".join(rig.said())) == (
        status,
        pytest.approx(seconds),
        said,
    )


def test_a_failure_names_its_node_and_cause(tmp_path):
    result, _ = run_tree(tmp_path, "sequence:\n- set: {n: 2}\n- fail: only $n left")
    assert result.error == "main/2-fail (main.yaml:6): only 2 left"


def test_the_tree_is_a_py_trees_tree(tmp_path):
    with rig_for(tmp_path, f"sequence: [{OK}, {BAD}]") as rig:
        tree = py_trees.trees.BehaviourTree(rig.controller.run.root)
        tree.tick()
    assert [node.status.value for node in tree.root.iterate()] == ["SUCCESS", "FAILURE", "FAILURE"]


def test_each_call_has_its_own_variables_and_path(tmp_path):
    body = "sequence: [{set: {own: $n * 2}}, {wait: $n}, {set: {twice: $own}}]"
    write_tree(tmp_path, body, "double", "n: number, twice: {type: number, direction: out}")
    main = "sequence: [{set: {own: 7}}, {parallel: [{double: {n: 1, twice: $a}}, {double: {n: 2, twice: $b}}]}]"
    outputs = ", ".join(f"{name}: {{type: number, direction: out}}" for name in ("a", "b", "own"))
    result, rig = run_tree(tmp_path, main, outputs)
    assert result.outputs == {"a": 2, "b": 4, "own": 7}
    assert (rig.times("1-double", "success"), rig.times("2-double", "success")) == ([1], [2])


def test_set_reads_a_literal_as_the_variables_type(tmp_path):
    params = "name: {type: text, direction: out}, at: {type: pose, direction: out}, source: pose"
    result, _ = run_tree(tmp_path, "set: {name: 007, at: $source}", params, settings={"source": "{xyz: [1 mm, 0, 2]}"})
    assert result.outputs["name"] == "007"
    assert np.allclose(np.array(result.outputs["at"])[:3, 3], [0.001, 0, 2])


def test_a_computed_value_is_checked_when_it_is_read(tmp_path):
    result, _ = run_tree(tmp_path, "sequence: [{set: {t: 1}}, {wait: $t - 2}]")
    assert "at least 0" in result.cause
    result, _ = run_tree(tmp_path, "sequence: [{if: {condition: false, then: {set: {t: 1}}}}, {wait: $t}]")
    assert "$t has no value" in result.cause


def test_a_reactive_node_halts_the_old_branch_before_the_new_one_starts(tmp_path):
    body = """
    sequence:
      - set: {alarm: false}
      - parallel:
          - sequence: [{wait: 1}, {set: {alarm: true}}]
          - reactive-fallback:
              - sequence: [{condition: $alarm}, {probe: {seconds: 1}}]
              - finally: {do: {wait: 9}, cleanup: {wait: 0.5}}
    """
    result, rig = run_tree(tmp_path, body)
    assert result.status == "success"
    assert rig.times("finally/1-wait", "running") == [0]
    assert rig.times("finally/1-wait", "halted") == [1]
    assert rig.times("finally/2-wait", "success")[0] <= rig.times("probe", "running")[0]


@pytest.mark.parametrize(
    "halter",
    ["timeout: {{seconds: 1, do: {}}}", "parallel: [{}, " + "{{probe: {{seconds: 1, result: raise}}}}]"],
)
def test_cleanups_run_once_and_innermost_first_after_a_halt_or_an_exception(tmp_path, halter):
    inner = "{finally: {do: {wait: 9}, cleanup: [{wait: 1}, {log: inner}]}}"
    _, rig = run_tree(tmp_path, halter.format(f"{{finally: {{do: {inner}, cleanup: {{log: outer}}}}}}"))
    assert rig.said() == ["inner", "outer"]


def test_a_cleanup_that_has_begun_survives_a_halt(tmp_path):
    result, rig = run_tree(
        tmp_path,
        f"timeout: {{seconds: 1, do: {{finally: {{do: {OK}, cleanup: [{{log: a}}, {{wait: 2}}, {{log: b}}]}}}}}}",
    )
    assert (result.status, result.cell_seconds, rig.said()) == ("failure", 2, ["a", "b"])


def test_an_exception_on_the_first_tick_halts_every_started_node(tmp_path):
    result, rig = run_tree(
        tmp_path,
        f"retry: {{attempts: 3, do: {{parallel: [{{stubborn: {{}}}}, {{wait: 9}}, {slow(0, 'raise')}]}}}}",
    )
    assert (result.status, result.node, result.cause) == (
        "fault",
        "main/parallel/3-probe",
        "RuntimeError: boom",
    )
    assert rig.times("stubborn", "halted") == rig.times("wait", "halted") == [0]


def test_an_endless_cleanup_cannot_hold_up_an_abort(tmp_path):
    with rig_for(tmp_path, "finally: {do: {wait: 9}, cleanup: {wait: 1 h}}") as rig:
        rig.on_tick = lambda: rig.now() == 1 and rig.operator.abort()
        result = rig.cycle()
    assert result.status == "aborted"
    assert 10 < result.cell_seconds < 12


def test_a_mock_tries_the_recovery_branch(tmp_path):
    body = f"fallback: [{slow(1)}, {{log: recovered}}]"
    assert run_tree(tmp_path, body)[1].said() == []
    assert run_tree(tmp_path, body, mocks={"probe": False})[1].said() == ["recovered"]
    assert run_tree(tmp_path, body, mocks={"*/1-probe": False})[1].said() == ["recovered"]
