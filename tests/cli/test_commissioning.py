import subprocess
import sys

import pytest

from support import cell_command, cell_json
from support.standin import require_ur_rtde

pytestmark = pytest.mark.slow


@pytest.mark.thorough
def test_a_new_cell_has_no_address_and_can_be_rehearsed(tmp_path):
    assert cell_command("new", "cell", tmp_path / "line 3").returncode == 0
    cell = "--config", tmp_path / "line 3" / "cell.yaml"
    errors = cell_json("run", "first-move", *cell, code=2)["errors"]
    assert [each["line"] for each in errors if "is blank; fill it in" in each["message"]] == [14, 23, 31, 37]
    assert cell_json("run", "first-move", *cell, "--dry-run", "--yes")["status"] == "success"
    assert "already exists" in cell_command("new", "cell", tmp_path / "line 3").stderr


@pytest.mark.parametrize("kind", ["driver", "node"])
@pytest.mark.thorough
def test_a_new_plugins_tests_pass_as_generated(tmp_path, kind):
    assert cell_command("new", kind, "Acme_2", cwd=tmp_path).returncode == 0
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path / "Acme_2", capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout


@pytest.mark.parametrize(("kind", "name"), [("driver", "ur"), ("node", "pick"), ("node", "3d print")])
def test_a_bad_name_writes_nothing(tmp_path, kind, name):
    assert cell_command("new", kind, name, cwd=tmp_path).returncode == 2
    assert list(tmp_path.iterdir()) == []


@pytest.mark.thorough
def test_the_doctor_names_each_device_that_is_missing(tmp_path):
    require_ur_rtde()
    cell_command("new", "cell", tmp_path)
    text = (tmp_path / "cell.yaml").read_text().replace("host:", "host: 127.69.0.1", 1)
    text = text.replace("host:\n", "host: 127.69.0.2\n").replace("serial:", "serial: none")
    (tmp_path / "cell.yaml").write_text(text)
    checks = cell_json("doctor", "--config", tmp_path / "cell.yaml", code=3)["checks"]
    failed = {each["subject"]: each["message"] for each in checks if each["level"] == "error"}
    assert list(failed) == ["left", "right", "left-gripper", "right-gripper", "overhead", "over-bin"]
    assert "cannot reach a robot at 127.69.0.2" in failed["right"]
