"""Declaring settings, giving them in files, and sending them to services."""

import jsonschema
import pytest
import yaml
from msgspec.structs import replace

from cell.bus import wire
from cell.cli.inputs import read_part
from cell.files.storage import shipped
from cell.geometry.assemblies import load_assembly
from cell.interfaces import Settings, hookimpl, setting
from cell.model import CellConfig, Step
from cell.registry import Registry
from cell.runtime.hosting import fingerprint
from cell.tree.program import load_program
from cell_grasping.synthesis import find_grasps
from support import cell_command, cell_json, problems_of, sample, write_cell, write_tree


class GlueSettings(Settings, group="glue"):
    force: float = setting("force", 5.0, "On the bead.", least=1, most=50, level="step")
    speed: float = setting("speed", 0.02, "Along it.", least=1e-3, most=0.1, level="part")
    passes: int = setting("integer", 1, "Over it.", least=1, most=5, level="step")
    heated: bool = setting("bool", False, "The nozzle.")


def plugin_of(*groups):
    class Plugin:
        @hookimpl
        def register_settings(self):
            return list(groups)

    return Plugin()


def job(folder, part="{}", step="{}"):
    """The part's settings are on line 5, and the step's on line 10."""
    (path := folder / "job.yaml").write_text(f"""format: 1
parts:
  socket: square-socket
  peg: {{mesh: square-peg,
    settings: {part}}}
base: socket
steps:
  - part: peg
    pose: {{xyz: [0, 0, 10 mm]}}
    settings: {step}
""")
    return path


@pytest.fixture(scope="module")
def glued(tmp_path_factory):
    settings = {"glue": {"force": "10 N", "speed": "30 mm/s", "heated": True}}
    return Registry([plugin_of(GlueSettings)]).load_cell(write_cell(tmp_path_factory.mktemp("cell"), settings=settings))


def test_the_most_specific_value_wins_also_in_another_process(tmp_path, glued, config):
    path = job(tmp_path, "{glue: {force: 20 N, speed: 40 mm/s}}", "{glue: {force: 30, passes: 2}}")
    sent = glued, load_assembly(path, "mm", glued.declared_settings).steps[0]
    received = wire.unpack_body(wire.pack(wire.Header(1, "call", 0), sent), tuple[CellConfig, Step])
    assert GlueSettings.of(config) == GlueSettings()
    for cell, step in (sent, received):
        assert GlueSettings.of(cell) == GlueSettings.of(cell, step.base) == GlueSettings(10, 0.03, 1, True)
        assert GlueSettings.of(cell, step.part) == GlueSettings(20, 0.04, 1, True)
        assert GlueSettings.of(cell, step) == GlueSettings(30, 0.04, 2, True)
        assert type(GlueSettings.of(cell, step).passes) is int


@pytest.mark.parametrize(
    ("level", "written", "message"),
    [
        ("part", "{gule: {force: 2}}", "unknown group of settings 'gule'; did you mean 'glue'?"),
        ("step", "{glue: {froce: 2}}", "unknown glue setting 'froce'; did you mean 'force'?"),
        ("step", "{glue.force: 2}", "write `glue: {force: ...}`"),
        ("step", "{passes: 2}", "write `glue: {passes: ...}`"),
        ("part", "{friction: 0.2}", "beside `mesh`"),
        ("part", "{glue: {heated: true}}", "glue.heated cannot apply to a part; set it in the cell file"),
        ("step", "{glue: {speed: 5 mm/s}}", "cannot apply to a step; set it in the cell file or for a part"),
        ("part", "{glue: {speed: 20}}", "expected 1 mm/s to 100 mm/s (a bare number is SI), found '20'"),
        ("step", "{glue: {force: 2 mm}}", "glue.force: wrong unit"),
        ("step", "{glue: {force: .nan}}", "expected a number"),
        ("step", "{glue: {force: }}", "expected a number, found nothing"),
        ("step", "{glue: {passes: 1.5}}", "a whole number"),
        ("step", "{glue: 3}", "a mapping with any of force, speed"),
        ("part", "[glue]", "a mapping from groups"),
    ],
)
def test_a_mistake_is_refused_at_its_line(tmp_path, glued, level, written, message):
    (problem,) = problems_of(load_assembly, path := job(tmp_path, **{level: written}), "mm", glued.declared_settings)
    assert (problem.file, problem.line) == (str(path), {"part": 5, "step": 10}[level])
    assert message in problem.message


def test_a_parts_entry_overrides_its_object_file(tmp_path):
    own = "friction: 0.3\nsettings: {take: {pull_force: 12 N, pull_speed: 10 mm/s}}\n"
    (tmp_path / "tool.yaml").write_text((shipped("configs/parts")["l-bar"].parent / "wrench.yaml").read_text() + own)
    part = read_part(f"{{mesh: {tmp_path / 'tool.yaml'}, settings: {{take: {{pull_force: 9 N}}}}}}", None)
    assert (part.friction, part.settings) == (0.3, {"take.pull_force": 9, "take.pull_speed": 0.01})


def test_a_plugin_with_a_bad_declaration_is_left_out_whole():
    class Untyped(Settings, group="untyped"):
        force: float = setting("forse", 1, "")

    class Outside(Settings, group="outside"):
        force: float = setting("force", 9, "", most=5)

    class Usurper(Settings, group="precision"):
        force: float = setting("force", 1, "")

    groups = {
        Untyped: "did you mean 'force'",
        Outside: "its default, 9, is not",
        Usurper: "is taken",
        int: "subclasses",
    }
    registry = Registry([plugin_of(GlueSettings, each) for each in groups])
    assert "glue" not in registry.settings
    for info, message in zip(registry.plugins[-len(groups) :], groups.values(), strict=True):
        assert message in info.error


@pytest.mark.slow
def test_the_check_and_the_schema_agree(tmp_path):
    good, bad = "{precision: {contact_force: 5 N}}", "{precision: {table_tilt: 1 deg}}"
    schema = jsonschema.Draft202012Validator(yaml.safe_load(cell_command("schema", "assembly").stdout))
    assert schema.is_valid(yaml.safe_load(job(tmp_path, bad, good).read_text()))
    path = job(tmp_path, bad, bad)
    assert not schema.is_valid(yaml.safe_load(path.read_text()))
    cell = write_cell(tmp_path, settings={"precision": {"contact_force": "500 N"}})
    errors = cell_json("check", cell, path, code=2)["errors"]
    assert [each["message"].split()[0] for each in errors] == ["precision.contact_force:", "precision.table_tilt"]


def test_a_trees_parts_take_the_settings_of_the_cells_plugins_and_must_agree(tmp_path, glued):
    peg = "{mesh: square-peg, settings: {glue: {passes: 3}}}"
    tree = write_tree(tmp_path, f"detect: {{part: {peg}}}")
    assert load_program(tree, Registry().nodes, glued, {}).workpieces()[0][0].settings == {"glue.passes": 3}
    tree = write_tree(tmp_path, f"sequence: [detect: {{part: square-peg}}, pick: {{part: {peg}}}]")
    (problem,) = problems_of(lambda: load_program(tree, Registry().nodes, glued, {}).workpieces())
    assert "given twice" in problem.message


def test_a_server_with_other_settings_has_another_fingerprint(config):
    assert fingerprint(replace(config, settings={"motion.collision_force": 30.0})) != fingerprint(config)


def test_stored_grasps_do_not_serve_a_more_slippery_part(config):
    bar, tool = replace(sample("l-bar"), mass=0.3), config.arms["left"].tool
    assert len(find_grasps(bar, tool)) > 0
    assert len(find_grasps(replace(bar, friction=0.02), tool)) == 0
