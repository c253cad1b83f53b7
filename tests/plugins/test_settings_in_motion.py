"""Settings at each level change what the simulated arm does."""

from collections import defaultdict

import numpy as np
import pytest
import yaml

from cell.files.storage import shipped
from support.rig import rig_for, simulated_cell

pytestmark = pytest.mark.slow


@pytest.mark.thorough
def test_each_part_is_pressed_and_lifted_as_its_most_specific_setting_says(tmp_path):
    job = yaml.safe_load(shipped("configs/assemblies")["three-parts"].read_text())
    job["parts"] = {name: {"mesh": name, "unit": "mm"} for name in job["parts"]}
    job["parts"]["holder"]["settings"] = {"motion": {"linear_speed": "110 mm/s"}, "gripper": {"max_force": 35}}
    job["parts"]["pin"]["settings"] = {"insertion": {"push_force": "6 N"}, "motion": {"linear_speed": "110 mm/s"}}
    job["steps"][1]["settings"] = {"insertion": {"push_force": "28 N"}, "motion": {"linear_speed": "70 mm/s"}}
    (path := tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    cell = simulated_cell(tmp_path, settings={"insertion": {"push_force": "19 N"}, "motion": {"linear_speed": 0.2}})
    tracks = defaultdict(list)
    with rig_for(tmp_path, "assemble", cell=cell, settings={"assembly": str(path)}) as rig:
        simulator = rig.service("simulator")

        def note():
            for name in ("holder", "pin"):
                if (belief := rig.controller.run.world.beliefs.get(name)) and belief.holder:
                    pairs = zip(simulator.forces._pairs, simulator.forces._forces, strict=True)
                    force = max(np.linalg.norm(each) for pair, each in pairs if name in pair)
                    grip = abs(simulator.data.actuator(f"{belief.holder}/finger0").force[0])
                    tracks[name].append((rig.now(), simulator.data.body(name).xpos[2], force, grip))

        rig.on_tick = note
        assert (rig.cycle(3).error, rig.controller.verdict().reasons) == (None, [])
    for name, push, speed, grip in (("holder", 19, 0.11, 35), ("pin", 28, 0.07, 60)):
        times, heights, forces, grips = np.array(tracks[name]).T
        assert np.median(grips) == pytest.approx(grip, rel=0.05)
        lifted = (heights > heights[0] + 0.03).argmax()
        assert (np.diff(heights) / np.diff(times))[:lifted].max() == pytest.approx(speed, rel=0.1)
        assert 0.75 * push < np.median(forces[-5:]) < push  # the press ends once four fifths are reached


@pytest.mark.thorough
def test_the_cells_settings_reach_a_planner_in_another_process(tmp_path):
    cell = simulated_cell(
        tmp_path, settings={"placing": {"spacing": "300 mm"}}, services={"grasping": {"runs": "child"}}
    )
    tree = """
        sequence:
          - detect: {part: square-socket}
          - detect: {part: square-peg}
          - pick: {part: square-peg}
          - place: {part: square-peg, to: table}
    """
    with rig_for(tmp_path, tree, cell=cell) as rig:
        assert "no room for 'square-peg'" in rig.cycle(1).cause
