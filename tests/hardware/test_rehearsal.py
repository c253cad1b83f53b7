"""A whole tree through the real drivers, as a user would rehearse it."""

from contextlib import closing

import numpy as np
import pytest

from support import cell_command, cell_json
from support.standin import Standin

pytestmark = [pytest.mark.slow, pytest.mark.realtime, pytest.mark.thorough]


def test_assemble_runs_with_only_the_cell_file_changed_and_a_restart_keeps_a_grip(tmp_path):
    with closing(Standin(tmp_path, "--layout", "upright", change=lambda cell: None)) as standin:
        real = "--config", standin.file, "--speed", "100%"
        (tmp_path / "hold.yaml").write_text(
            "format: 1\ntree: {sequence: [{detect: {part: square-peg}}, {pick: {part: square-peg}}]}"
        )
        refused = cell_command("run", "assemble", "--config", standin.file, stdin="no\n")
        assert (refused.returncode, "at 25% speed" in refused.stderr) == (130, True)
        assert "servo" not in standin.arm()["log"]

        cell_json("run", "assemble", *real, stdin="yes\n")
        report = standin.say("report")
        peg = np.linalg.inv(report["parts"]["socket"]) @ report["parts"]["peg"]
        assert peg[:3, 3] == pytest.approx([0, 0, 0.01], abs=1.1e-3)
        assert (report["collisions"], peg[2, 3]) == ([], pytest.approx(0.01, abs=2e-4))

        standin.inject("reset")
        (holder,) = cell_json("run", tmp_path / "hold.yaml", *real, "--no-ask")["holders"].values()
        checks = {each["subject"]: each for each in cell_json("doctor", "--config", standin.file)["checks"]}
        assert "grips something" in checks[f"{holder}-gripper"]["message"]
        assert not [each for each in standin.arm(holder)["log"] if each.startswith("ACT")]
        assert standin.say("report")["parts"]["peg"][2][3] > 0.02
