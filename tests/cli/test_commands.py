import json
import subprocess
import sys
from xml.etree import ElementTree

import jsonschema
import pytest
import yaml

from cell.files.storage import shipped
from cell.interfaces import hookimpl
from cell.registry import Registry
from support import cell_command, cell_json, write_cell, write_tree


def test_help_and_check_load_nothing_heavy():
    cell_command("check", "assemble")  # the first check of an assembly examines its meshes
    script = """
import sys
from cell.cli.app import app
for arguments in (["--help"], ["check", "assemble"], ["nodes"]):
    app(arguments, standalone_mode=False)
    assert not {"open3d", "mujoco", "numba", "scipy", "trimesh"} & sys.modules.keys(), arguments
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_everything_shipped_passes_the_check():
    folders = ("trees", "configs/cells", "configs/assemblies", "configs/grippers")
    paths = [path for folder in folders for path in shipped(folder).values()]
    larger = [path for path in paths if "a cell such as `workshop`" in path.read_text()]
    assert cell_json("check", *(path for path in paths if path not in larger)) == {"errors": []}
    assert cell_json("check", *larger, "--config", "workshop") == {"errors": []}


def test_check_gives_file_line_and_message(tmp_path):
    path = write_tree(tmp_path, "wiat: {seconds: 1}")
    errors = cell_json("check", path, tmp_path / "gone.yaml", code=2)["errors"]
    assert errors == [
        {"file": str(tmp_path / "gone.yaml"), "line": 0, "message": "no such file"},
        {"file": str(path), "line": 4, "message": "unknown node 'wiat'; did you mean 'wait'?"},
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["asemble"], "did you mean 'assemble'"),
        (["detect", "--set", "part=gone.stl"], "no such file"),
        (["detect", "--set", "part"], "NAME=VALUE"),
        (["detect", "--mock", "detcet=failure"], "did you mean 'detect'"),
        (["detect", "--speed", "0"], "1% to 100%"),
        (["detect", "--loop", "0"], "number of cycles"),
        (["detect", "--snapshot", "cell.jpg"], ".png"),
        (["detect", "--config", "gone.yaml"], "no such file"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(arguments, words):
    done = cell_command("run", *arguments, "--json")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in json.loads(done.stdout)["error"]


@pytest.mark.parametrize(
    ("stdin", "options", "code"), [("yes\n", [], 0), ("no\n", [], 1), ("", [], 1), ("", ["--yes"], 0)]
)
def test_confirm_waits_for_a_person(tmp_path, stdin, options, code):
    done = cell_command("run", write_tree(tmp_path, "confirm: Is the door shut?"), *options, stdin=stdin)
    assert done.returncode == code
    assert "Is the door shut?" in done.stderr


def test_a_loop_counts_cycles_times_and_causes(tmp_path):
    tree = write_tree(tmp_path, "sequence: [{wait: 2}, {confirm: Good}]")
    report = cell_json("run", tree, "--loop", 4, stdin="y\nn\ny\nn\n", code=1)
    assert (report["cycles"], report["succeeded"]) == (4, 2)
    assert report["failures"] == {"main/2-confirm: the operator said no to: Good": 2}
    assert report["cycle_seconds"]["min"] >= 2


def test_an_endless_loop_ends_on_abort(tmp_path):
    assert cell_json("run", "--loop", write_tree(tmp_path, "wait: 1"), stdin="abort\n", code=130)["status"] == "aborted"


def test_show_draws_called_trees_in_each_form(tmp_path):
    tree = write_tree(tmp_path, 'sequence: [{log: "<b> & \\"c\\""}, {assemble: {}}]')
    assert "└─ insert" in cell_command("show", tree).stdout.replace("├", "└")
    assert (
        "main/2-assemble/sequence/3-for-each/sequence/2-for-each/retry/sequence/1-if/set-up/sequence/1-free-hands\n"
        in cell_command("show", tree, "--paths").stdout
    )
    assert "<b>" not in cell_command("show", tree, "--format", "mermaid").stdout
    svg = ElementTree.fromstring(cell_command("show", tree, "--format", "svg").stdout)
    assert 'log (message: <b> & "c")' in svg.itertext()


@pytest.mark.parametrize(("kind", "folder"), [("cell", "cells"), ("assembly", "assemblies"), ("gripper", "grippers")])
def test_schemas_take_the_shipped_files(kind, folder):
    schema = json.loads(cell_command("schema", kind).stdout)
    for path in shipped(f"configs/{folder}").values():
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)


def test_nodes_plugins_and_the_schema_agree():
    nodes = {node["name"] for node in cell_json("nodes")["nodes"]}
    assert nodes == {name for plugin in cell_json("plugins")["plugins"] for name in plugin["nodes"]}
    assert nodes == set(cell_json("schema")["$defs"]["node"]["properties"])


def test_a_clashing_plugin_is_named_and_changes_nothing():
    class Usurper:
        @hookimpl
        def register_nodes(self):
            return [Registry().nodes["move"]]

    assert "already offers move" in Registry([Usurper()]).plugins[-1].error


@pytest.mark.slow
def test_a_dry_run_needs_none_of_the_cells_drivers(tmp_path):
    def make_real(cell):
        cell["arms"]["left"]["driver"] = {"use": "vendor", "address": "robot.invalid"}

    tree, cell = write_tree(tmp_path, "move: {arm: left, to: table}"), write_cell(tmp_path, make_real)
    assert "unknown arm driver" in cell_json("run", tree, "--config", cell, code=2)["error"]
    assert cell_json("run", tree, "--config", cell, "--dry-run")["cell_seconds"] > 1
