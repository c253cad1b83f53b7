"""`cell plan`."""

import pytest
from PIL import Image

from support import cell_command, cell_json
from support.pairs import box, cylinder, write_assembly

pytestmark = pytest.mark.slow


def test_a_feasible_plan_gives_each_steps_tool_grasp_and_holding(tmp_path):
    report = cell_json("plan", "square-peg", "--plot", tmp_path / "steps.png")
    (step,) = report["steps"]
    assert (report["feasible"], report["problems"]) == (True, [])
    assert (step["part"], step["tool"], step["holding"]) == ("peg", "gripper", "table")
    assert 0.005 < step["grasp"]["width"] < 0.05
    assert len(Image.open(tmp_path / "steps.png").getcolors(2**16)) > 20


@pytest.mark.thorough
def test_a_part_too_wide_names_the_stroke_that_it_needs(tmp_path):
    path = write_assembly(tmp_path, box(70, 80, 10).difference(box(59, 71, 10, 6)), box(58, 70, 58, 6))
    report = cell_json("plan", path, code=1)
    (problem,) = report["problems"]
    assert (report["feasible"], problem["part"]) == (False, "pin")
    assert "a stroke of 63 mm" in problem["message"]


def test_a_joint_that_cannot_be_made_is_a_verdict_and_a_missing_file_is_bad_input(tmp_path):
    path = write_assembly(tmp_path, box(30, 30, 15).difference(cylinder(10, 20, 3)), cylinder(10.4, 30, 3))
    (problem,) = cell_json("plan", path, code=1)["problems"]
    assert problem["part"] == "pin" and "interference" in problem["message"]
    assert cell_command("plan", tmp_path / "none.yaml").returncode == 2
