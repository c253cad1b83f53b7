"""The examples in the docs work as they are printed."""

import json
import re
import runpy
import shlex
import shutil
from types import ModuleType

import numpy as np
import pytest
import typer
from msgspec.structs import asdict
from PIL import Image

from cell.cli.app import app
from cell.model import make_pose
from cell.registry import Registry
from scenes import Scenes
from support import ROOT, cell_command, cell_json, rig, sample

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LONG_PAGES = "first-part.md", "vision.md", "assembly.md", "teaching.md", "clutter.md"
FIRST_TREE = (ROOT / "trees" / "bin-to-assembly.yaml").read_text()
MESHES = {
    "housing": "round-socket",
    "shaft": "round-peg",
    "socket": "square-socket",
    "peg": "square-peg",
    "part": "l-bar",
}
# These need the reader's own cell, recording or second machine. Other tests run each against a stand-in.
NEEDS_MORE = r"--config |show\.mp4|scene\.pcd|acme_support|^view "
NEEDS_TAUGHT_JOB = {"teaching.md": [["run", "assemble", "--set", "assembly=job.yaml"]]}


def blocks(language, containing):
    found = [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]
    chosen = [block for block in found if containing in block]
    assert chosen
    return chosen


def with_parts(folder):
    for name, shipped in MESHES.items():
        shutil.copy(ROOT / "configs" / "parts" / f"{shipped}.stl", folder / f"{name}.stl")
    return folder


def commands(page):
    """The words after `cell` of each command in a page's shell blocks."""
    script = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    lines = script.replace("\\\n", " ").replace("&&", "\n").splitlines()
    return [words[1:] for words in (shlex.split(line, comments=True) for line in lines) if words[:1] == ["cell"]]


@pytest.mark.parametrize("words", [words for page in PAGES for words in commands(page)], ids=" ".join)
def test_each_command_has_the_options_that_it_is_given(words):
    command, words = typer.main.get_command(app), list(words)
    while words and hasattr(command, "get_command") and not words[0].startswith("-"):
        command = command.get_command(None, words.pop(0))
    assert {word for word in words if word.startswith("--")} <= {name for each in command.params for name in each.opts}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [pytest.param(e, marks=[pytest.mark.thorough] * (e.name in LONG_PAGES)) for e in PAGES if commands(e)],
    ids=lambda page: page.name,
)
def test_the_commands_of_each_page_run(tmp_path, config, page):
    shutil.copytree(ROOT / "examples" / "demonstration", with_parts(tmp_path), dirs_exist_ok=True)
    if page.name == "vision.md":
        frame, _ = Scenes(config).frame([(sample("l-bar"), make_pose((0.2, -0.03, 0)))], np.random.default_rng(0))
        Image.fromarray(frame.depth).save(tmp_path / "depth.png")
        (tmp_path / "camera.json").write_text(json.dumps(asdict(frame.intrinsics)))
    if page.name == "teaching.md":
        (tmp_path / "markers.yaml").unlink()
    if page.name == "first-part.md":
        (tmp_path / "job.yaml").write_text(re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)[0])
    for words in commands(page):
        if not re.search(NEEDS_MORE, " ".join(words)) and words not in NEEDS_TAUGHT_JOB.get(page.name, ()):
            one_run = re.sub(r"--runs \d+", "--runs 1", shlex.join(words))
            done = cell_command(*shlex.split(one_run), stdin="yes\n", cwd=tmp_path)
            assert done.returncode == 0, (words, done.stderr)


def test_the_reference_pages_are_as_the_code_would_write_them():
    for path, text in runpy.run_path(str(ROOT / "docs" / "reference" / "generate.py"))["pages"]().items():
        assert path.read_text() == text, "run python docs/reference/generate.py"


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [each for each in blocks("yaml", "\ntree:") if each != FIRST_TREE], ids=lambda text: str(len(text))
)
def test_each_tree_runs(tmp_path, text):
    (tmp_path / "example.yaml").write_text(text)
    example = rig.Rig(tmp_path / "example.yaml", rig.simulated_cell(tmp_path))
    with example.controller:
        assert example.cycle().error is None


def test_the_readme_shows_the_demo_and_the_first_tree_as_they_are_shipped():
    recipe = re.findall(r"\t\$\(BIN\)/(cell (?:import|run) .*?)(?: \$\(FLAGS\))?\n", (ROOT / "Makefile").read_text())
    assert len(recipe) == 2
    assert all(each in PAGES[0].read_text() for each in (FIRST_TREE, "\n".join(recipe)))


@pytest.mark.parametrize("key", ["steps", "dictionary", "keep_off", "tool"])
def test_each_other_file_passes_the_check(tmp_path, key):
    for text in blocks("yaml", f"\n{key}:"):
        (with_parts(tmp_path) / "example.yaml").write_text(text)
        assert cell_json("check", tmp_path / "example.yaml") == {"errors": []}


@pytest.mark.slow
def test_the_example_node_runs(tmp_path, monkeypatch):
    plugin = ModuleType("example")
    exec(blocks("python", "register_nodes")[0], vars(plugin))
    monkeypatch.setattr(rig, "registry", lambda: Registry([plugin]))
    assert rig.run_tree(tmp_path, "feel-down: {arm: left, depth: 5 mm}")[0].cause == "touched nothing"


def test_every_node_is_in_the_manual_and_every_link_leads_somewhere():
    manual = "".join(
        (ROOT / "docs" / page).read_text()
        for page in ("trees.md", "tending.md", "records.md", "plc.md", "operating.md")
    )
    assert [name for name in Registry().nodes if f"`{name}" not in manual] == []
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
