"""The examples in the docs work as they are printed."""

import re
from types import ModuleType

import pytest

from cell.registry import Registry
from support import ROOT, cell_json, rig

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DEMO = (ROOT / "trees" / "bin-to-assembly.yaml").read_text()


def blocks(language, containing):
    found = [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]
    chosen = [block for block in found if containing in block]
    assert chosen
    return chosen


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [each for each in blocks("yaml", "\ntree:") if each != DEMO], ids=lambda text: str(len(text))
)
def test_each_tree_runs(tmp_path, text):
    (tmp_path / "example.yaml").write_text(text)
    example = rig.Rig(tmp_path / "example.yaml", rig.simulated_cell(tmp_path))
    with example.controller:
        assert example.cycle().error is None


def test_the_readme_shows_the_demo_as_it_is_shipped():
    assert DEMO in PAGES[0].read_text()


@pytest.mark.parametrize("key", ["steps", "dictionary", "keep_off", "tool"])
def test_each_other_file_passes_the_check(tmp_path, key):
    for text in blocks("yaml", f"\n{key}:"):
        (tmp_path / "example.yaml").write_text(text)
        assert cell_json("check", tmp_path / "example.yaml") == {"errors": []}


@pytest.mark.slow
def test_the_example_node_runs(tmp_path, monkeypatch):
    plugin = ModuleType("example")
    exec(blocks("python", "register_nodes")[0], vars(plugin))
    monkeypatch.setattr(rig, "registry", lambda: Registry([plugin]))
    assert rig.run_tree(tmp_path, "feel-down: {arm: left, depth: 5 mm}")[0].cause == "touched nothing"


def test_every_node_is_in_the_manual_and_every_link_leads_somewhere():
    manual = (ROOT / "docs" / "trees.md").read_text()
    assert [name for name in Registry().nodes if f"`{name}" not in manual] == []
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
