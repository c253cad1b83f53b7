"""The example plugin, installed by itself, and what the cell does with robots that are no UR."""

import os
import subprocess
import sys

import pytest

from cell.files.storage import shipped
from cell.tree.program import load_program
from support import ROOT, cell_command, cell_json, problems_of, write_cell, write_tree
from support.rig import registry

EXAMPLE = ROOT / "examples" / "more-robots"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    install = ["pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", *install, EXAMPLE], check=True, capture_output=True)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_plugins_robots_can_be_named_and_a_torso_has_one_home(installed, tmp_path):
    assert cell_json("check", *(EXAMPLE / f"{each}.yaml" for each in ("pr2", "panda", "hand-over"))) == {"errors": []}
    (tmp_path / "split.yaml").write_text((EXAMPLE / "pr2.yaml").read_text().replace("[250 mm, 70", "[200 mm, 70"))
    assert "make them agree" in cell_json("check", tmp_path / "split.yaml", code=2)["error"]


@pytest.mark.slow
@pytest.mark.thorough
def test_a_panda_regrasps_a_pr2_hands_over_and_one_library_serves_all(installed, tmp_path):
    library = "--db", tmp_path / "all.sqlite"
    cell_json("trial", "regrasp", "--runs", 1, "--config", EXAMPLE / "panda.yaml", *library)
    done = cell_command("run", EXAMPLE / "hand-over.yaml", "--config", EXAMPLE / "pr2.yaml", "--seed", 1, *library)
    assert (done.returncode, "hands over to 'right'" in done.stderr) == (0, True), done.stderr
    cell_json("library", "build", "l-bar", "--jobs", 1, *library)
    for cell in ("two-ur3e", EXAMPLE / "panda.yaml", EXAMPLE / "pr2.yaml"):
        assert not cell_json("library", "build", "l-bar", "--config", cell, *library)["parts"][0]["built"]


def test_an_arm_with_no_wrench_is_told_which_nodes_it_cannot_run(tmp_path):
    config = registry().load_cell(write_cell(tmp_path, lambda cell: cell["arms"]["right"].update(wrench=False)))
    problems = problems_of(load_program, shipped("trees")["assemble"], registry().nodes, config)
    assert "'insert' feels for contact, and arm 'right' has no wrench sensor" in [each.message for each in problems]
    load_program(write_tree(tmp_path, "move: {arm: right, to: table}"), registry().nodes, config)
