from pathlib import Path

import pytest
from cell.testing import run_tree

import cell_lift

TREE = Path(__file__).parents[1] / "example.yaml"


def test_it_raises_the_hand():
    result = run_tree(TREE, {"by": "30 mm"}, plugin=cell_lift)
    assert result["status"] == "success", result["error"]
    assert result["outputs"]["reached"][2][3] == pytest.approx(0.12 + 0.03, abs=0.002)


def test_it_fails_beyond_the_arms_reach():
    result = run_tree(TREE, {"by": "2 m"}, plugin=cell_lift)
    assert result["status"] == "failure"
    assert "unreachable" in result["error"]
