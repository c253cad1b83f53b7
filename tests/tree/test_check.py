from contextlib import suppress

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.errors import InputError
from cell.files.storage import shipped
from cell.tree.program import load_program
from cell.tree.schema import tree_schema
from cell.tree.types import Literals
from support import problems_of, write_cell, write_tree
from support.rig import registry, run_tree

LEFT = "{move: {arm: left, to: home}}"


def load(path, config, **options):
    return load_program(path, registry().nodes, config, **options)


def test_all_mistakes_are_reported_at_once(tmp_path, config):
    body = """
    sequence:
      - mvoe: {arm: left, to: home}
      - move: {arm: lfet, to: home}
      - move: {arm: left, to: tabel}
      - move: {arm: left, to: home, sped: 1}
      - move: {arm: left}
      - wait: {seconds: 5 mm}
      - wait: {seconds: soon}
      - move: {arm: left, to: $seen}
      - detect: {part: l-bar, found: $seen}
      - wait: {seconds: $seen}
      - wait: {seconds: 1, seconds: 2}
      - main: {}
      - condition: $seen.z > 3 s
      - condition: $seen.z = 3
      - set: {seen: 3}
      - retry: {attempts: 2.5, do: {succeed: {}}}
      - wait: {seconds: $sen}
    """
    expected = [
        "did you mean 'move'",
        "did you mean 'left'",
        "did you mean 'table'",
        "did you mean 'speed'",
        "missing port 'to'",
        "wrong unit",
        "expected a number",
        "read before anything writes it",
        None,
        "expected duration",
        "duplicate key",
        "recursion: main -> main",
        "cannot mix length and duration",
        "write '=='",
        "expected a mapping",
        "whole number",
        "did you mean 'seen'",
    ]
    found = {problem.line: problem.message for problem in problems_of(load, write_tree(tmp_path, body), config)}
    assert sorted(found) == [line for line, words in enumerate(expected, 5) if words]
    for line, message in found.items():
        assert expected[line - 5] in message


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f"parallel: [{LEFT}, {{sequence: [{{wait: 1}}, {LEFT}]}}]", "two parallel branches use arm 'left'"),
        (f"parallel: [{LEFT}, {{go: {{}}}}]", "two parallel branches use arm 'left'"),
        ("parallel: [{go: {arm: right}}, {go: {arm: right}}]", "two parallel branches use arm 'right'"),
        ("both: {a: right, b: right}", "two parallel branches use arm 'right'"),
        (
            f"sequence: [{{set: {{a: left}}}}, {{parallel: [{LEFT}, {{go: {{arm: $a}}}}]}}]",
            "two parallel branches",
        ),
        (f"parallel: [{LEFT}, {{park: {{}}}}]", "could take the same arm"),
        ("go: {arm: middle}", "unknown arm 'middle'"),
        ("go: {amr: left}", "did you mean 'arm'"),
        ("ping: {}", "recursion: ping -> pong -> ping"),
        (f"reactive-sequence: [{{detect: {{part: l-bar}}}}, {LEFT}]", "would restart it on every tick"),
        ("repeat: {times: 2, do: [{log: $n}, {set: {n: 1}}]}", "read before"),
        ("if: {condition: true, then: {set: {n: 1}}, else: {log: $n}}", "read before"),
        ("parallel: {successes: 3, do: [{wait: 1}, {wait: 2}]}", "only 2 branches"),
        ("sequence: []", "a list of nodes"),
        ("sequence: [succeed]", "`succeed: {}`"),
        ("wait: {seconds: 1,5}", "decimal comma"),
    ],
)
def test_mistakes_that_span_nodes_and_files(tmp_path, config, body, words):
    write_tree(tmp_path, "move: {arm: $arm, to: home}", "go", "arm: {type: text, default: left}")
    write_tree(tmp_path, "parallel: [{go: {arm: $a}}, {go: {arm: $b}}]", "both", "a: arm, b: arm")
    write_tree(tmp_path, "pong: {}", "ping")
    write_tree(tmp_path, "ping: {}", "pong")
    assert words in "\n".join(map(str, problems_of(load, write_tree(tmp_path, body), config)))


@pytest.mark.parametrize(
    "body",
    [
        f"parallel: [{LEFT}, {{move: {{arm: right, to: home}}}}]",
        "parallel: [[{wait: 1}, {log: $n}], {set: {n: 1}}]",
        "repeat: {times: 2, do: {fallback: [{log: $n}, {set: {n: 1}}]}}",
        "sequence: [{set: {a: 1, b: $a + 1}}, {wait: $b}]",
    ],
)
def test_sound_trees_pass(tmp_path, config, body):
    assert load(write_tree(tmp_path, body), config).tree.root.size > 1


def test_arguments_are_checked_like_the_file(tmp_path, config):
    path = write_tree(tmp_path, f"parallel: [{LEFT}, {{move: {{arm: $arm, to: home}}}}]", params="arm: arm")
    assert load(path, config, settings={"arm": "right"}).arguments == {"arm": "right"}
    for given_, words in [
        ({"arm": "left"}, "two parallel"),
        ({}, "--set arm="),
        ({"amr": "left"}, "did you mean 'arm'"),
    ]:
        assert words in problems_of(load, path, config, settings=given_)[0].message


def test_an_output_must_be_written(tmp_path, config):
    path = write_tree(tmp_path, "succeed: {}", params="at: {type: pose, direction: out}")
    assert "never written" in problems_of(load, path, config)[0].message


def test_a_tree_is_found_beside_its_caller_then_on_the_path_then_among_the_shipped(tmp_path):
    (tmp_path / "library").mkdir()
    config = registry().load_cell(write_cell(tmp_path, tree_path=["library"]))
    main = write_tree(tmp_path, "assemble: {}")
    assert load(main, config).tree.root.callee.path == shipped("trees")["assemble"]
    for folder in (tmp_path / "library", tmp_path):
        own = write_tree(folder, "succeed: {}", "assemble")
        assert load(main, config).tree.root.callee.path == own


def _doubling_calls(folder):
    for level in range(40):
        write_tree(folder, f"sequence: [{{t{level + 1}: {{}}}}, {{t{level + 1}: {{}}}}]", f"t{level}")
    write_tree(folder, "succeed: {}", "t40")
    return "t0: {}"


def _long_chain(folder):
    for level in range(300):
        write_tree(folder, f"t{level + 1}: {{}}", f"t{level}")
    return "t0: {}"


@pytest.mark.parametrize(
    "make",
    [
        lambda _: "sequence: " + "[" * 500_000,
        lambda _: "succeed: {}\n#" + "x" * 3_000_000,
        lambda _: (
            "sequence:\n- &a0 {succeed: {}}\n"
            + "".join(f"- &a{n + 1} {{sequence: [*a{n}, *a{n}]}}\n" for n in range(60))
        ),
        lambda _: "sequence: [" + "1," * 900_000 + "]",
        lambda _: "condition: " + "(" * 150 + "true",
        lambda _: "condition: " + "1+" * 5000 + "1",
        _doubling_calls,
        _long_chain,
    ],
)
def test_input_past_a_limit_is_refused(tmp_path, config, make):
    path = write_tree(tmp_path, make(tmp_path))
    assert "the limit is" in problems_of(load, path, config)[-1].message


words = st.sampled_from(
    [
        *registry().nodes,
        "do",
        "then",
        "else",
        "cases",
        "value",
        "items",
        "as",
        "seconds",
        "arm",
        "to",
        "part",
        "cleanup",
        "xyz",
    ]
)
scalars = st.one_of(
    words,
    st.sampled_from(["$a", "$a.x", "$b + 1", "left", "1 mm", 1, -1.5, True, None, ""]),
    st.text(max_size=6),
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=15,
)


@settings(max_examples=600)
@given(
    st.dictionaries(words, values, min_size=1, max_size=1),
    st.sampled_from([{}, {"a": "pose"}, {"b": {"type": "text", "default": []}}]),
)
def test_any_yaml_is_a_tree_or_a_clear_error(tmp_path_factory, config, node, params):
    path = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    path.write_text(yaml.safe_dump({"format": 1, "params": params, "tree": node}))
    try:
        assert load(path, config).tree.root.spec.name in node
    except InputError as error:
        assert all(problem.file and problem.line and problem.message for problem in error.problems)


@settings(max_examples=300)
@given(st.integers(0, 600), st.integers(0, 30), st.binary(max_size=8))
def test_any_bytes_are_a_tree_or_a_clear_error(tmp_path_factory, config, at, cut, inserted):
    data, path = shipped("trees")["assemble"].read_bytes(), tmp_path_factory.getbasetemp() / "spliced.yaml"
    path.write_bytes(data[:at] + inserted + data[at + cut :])
    with suppress(InputError):
        assert load(path, config).tree.root


def test_the_schema_takes_the_shipped_trees_and_no_misspelt_port():
    validator = jsonschema.Draft202012Validator(tree_schema(registry().nodes, Literals()))
    validator.check_schema(validator.schema)
    for path in shipped("trees").values():
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid({"format": 1, "tree": {"sequence": [{"wait": {"secnods": 1}}]}})


def test_an_optional_parameter_is_tested_with_given_and_fails_plainly_when_read_unset(tmp_path):
    params = "gap: {type: length, optional: true}"
    body = "if: {condition: given($gap), then: {log: wide}, else: {condition: $gap > 1 mm}}"
    assert run_tree(tmp_path, body, params, settings={"gap": "2 mm"})[1].said() == ["wide"]
    assert "$gap is optional, and was not given" in run_tree(tmp_path, body, params)[0].cause
