from dataclasses import replace

import pytest

from cell.errors import InputError
from cell.files.storage import shipped
from cell.runtime.scenario_layout import stage
from cell.tree.program import load_program, with_scenario
from support.rig import registry

PARAMS = """params:
  what: {type: part, default: pin}
  count: {type: integer, default: 500}
  box: {type: bin, default: bin}
"""


@pytest.fixture(scope="module")
def config():
    return registry().load_cell(shipped("configs/cells")["two-ur3e"])


def load(folder, config, scenario):
    (path := folder / "t.yaml").write_text(f"format: 1\n{PARAMS}scenario:\n  {scenario}\ntree: {{succeed: {{}}}}\n")
    return load_program(path, registry().nodes, config, {}, "mm")


def summary(layout):
    stated = {name: (each.part_in_world.tolist(), each.within, each.turn) for name, each in layout.stated.items()}
    return [part.name for part in layout.parts], layout.assemblies, layout.bin, stated, layout.offer


def test_a_declared_scenario_ignores_the_names_of_parameters(tmp_path, config):
    layout = stage(
        load(tmp_path, config, "parts: [{part: $what, count: 2}, l-bar, {part: pin, near: {xyz: [1, 0, 0]}}]")
    )
    assert [part.name for part in layout.parts] == ["pin", "l-bar", "pin#2", "pin#3"]
    assert (layout.bin, list(layout.stated)) == ("", ["pin#3"])


@pytest.mark.parametrize(
    ("tree", "settings"),
    [
        ("assemble", {}),
        ("bin-to-assembly", {"others": "[pin, offcut, pin]"}),
        ("production", {}),
        ("pick-from-clutter", {"count": "3", "others": "[pin, square-peg, pin]", "also": "[holder]"}),
        ("eliminate-uncertainty", {}),
        ("eliminate-uncertainty", {"near": "{xyz: [0.2, 0, 0]}", "within": "5 mm"}),
        ("task-grasp", {"also": "wrench", "held_by": "stand"}),
        ("regrasp", {}),
        ("detect", {}),
    ],
)
def test_the_shipped_trees_declare_what_their_parameters_implied(config, tree, settings):
    program = load_program(shipped("trees")[tree], registry().nodes, config, settings, "mm")
    assert program.tree.scenario
    undeclared = replace(program, tree=replace(program.tree, scenario=None))
    assert summary(stage(program)) == summary(stage(undeclared))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("bins: bin", "did you mean 'bin'"),
        ("bin: table", "unknown bin 'table'"),
        ("bin: $what", "expected bin, but $what is part"),
        ("parts: [$wat]", "unknown parameter 'wat'"),
        ("parts: pin", "a list"),
        ("parts: [{count: 2}]", "missing key 'part'"),
        ("parts: [{part: pin, count: $count}]", "from 1 to 60, found 500"),
        ("parts: [{part: pin, count: $count / 0}]", "division by zero"),
        ("parts: [{part: pin, count: 40}, {part: pin, count: 40}]", "at most 60 copies"),
        ("parts: [{part: pin, within: 1 mm}]", "needs `near`"),
        ("parts: [{part: pin, count: 2, near: {}}]", "places one part"),
        ("{held_by: dog, grasp: use}", "unknown holder 'dog'"),
        ("{held_by: stand, grasp: use, bin: bin}", "not both"),
        ("[pin]", "a mapping"),
    ],
)
def test_a_mistake_is_reported_at_its_line(tmp_path, config, scenario, message):
    with pytest.raises(InputError) as caught:
        stage(load(tmp_path, config, scenario))
    (problem,) = caught.value.problems
    assert (problem.file, problem.line) == (str(tmp_path / "t.yaml"), 7)
    assert message in problem.message


def test_a_run_replaces_the_scenario_by_a_mapping_or_a_file(tmp_path, config):
    program, scenario = load(tmp_path, config, "parts: [l-bar]"), "{bin: $box, parts: [{part: $what, count: 2}]}"
    (path := tmp_path / "s.yaml").write_text(f"format: 1\nscenario: {scenario}\n")
    for given in (scenario, str(path)):
        assert summary(stage(with_scenario(program, given)))[:3] == (["pin", "pin#2"], [], "bin")
