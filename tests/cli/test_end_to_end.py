import json
import signal
import subprocess
import sys
import zipfile
from contextlib import ExitStack

import mujoco
import numpy as np
import psutil
import pytest
from mcap.reader import make_reader
from PIL import Image

from support import COMMAND, ROOT, cell_command, cell_json, free_address, write_cell, write_tree

pytestmark = pytest.mark.slow


def test_the_demo_from_another_folder_with_its_outputs(tmp_path):
    outputs = ["--save-sim", "saved sim", "--snapshot", "cell.png", "--record", "run.mcap"]
    report = cell_json("run", "assemble", *outputs, cwd=tmp_path)
    assert (report["status"], report["error"]) == ("success", None)
    assert 0 < report["planning_seconds"] < report["wall_seconds"]
    model = mujoco.MjModel.from_binary_path(str(tmp_path / "saved sim" / "scene.mjb"))
    data = mujoco.MjData(model)
    data.qpos = np.load(tmp_path / "saved sim" / "qpos.npy")
    mujoco.mj_forward(model, data)
    middle = np.array([0, 0, 0.0275, 1])  # the peg goes in either way up
    assert np.allclose(data.body("peg").xipos - data.body("socket").xpos, (0, 0, 0.01 + middle[2]), atol=1e-3)
    assert np.allclose(data.body("peg").xipos, (report["parts"]["peg"] @ middle)[:3], atol=2e-3)
    assert np.asarray(Image.open(tmp_path / "cell.png")).std() > 10
    with (tmp_path / "run.mcap").open("rb") as file:
        events = [json.loads(message.data) for _, _, message in make_reader(file).iter_messages("/node")]
    assert (events[-1]["key"], events[-1]["status"]) == ("assemble", "success")


def test_a_trial_counts_a_success_that_is_not_one():
    report = cell_json(
        "trial", "assemble", "--runs", 1, "--mock", "insert=success", "--mock", "inspect=success", code=1
    )
    assert (report["runs"], report["succeeded"], report["false_successes"]) == (1, 0, 1)


def test_an_unreachable_target_is_a_failure(tmp_path):
    report = cell_json("run", write_tree(tmp_path, "move: {arm: left, to: {xyz: [2, 0, 0.2]}}"), code=1)
    assert "unreachable" in report["error"]
    assert report["cell_seconds"] < 0.1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_the_arms_and_leaves_no_process(tmp_path, number):
    body = "repeat: {do: [{move: {arm: left, to: table}}, {park: {}}]}"
    command = [*COMMAND, "run", write_tree(tmp_path, body), "--json"]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        assert any("ok" in line for line in run.stderr)
        started = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(number)
        stdout, stderr = run.communicate(timeout=30)
    assert started
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(started, timeout=3)[1])
    assert "Traceback" not in stderr
    if number != signal.SIGKILL:
        assert (run.returncode, json.loads(stdout)["status"]) == (130, "aborted")


@pytest.mark.thorough
def test_assemble_with_every_service_in_its_own_process_over_curve(tmp_path):
    names = ["simulator", "planner", "detector", "grasping", "assembly"]
    assert cell_command("keys", "runtime", "stranger", *names, "--out", tmp_path / "keys").returncode == 0
    services = {name: {"runs": free_address(), "key": name} for name in names}
    keys = {"folder": "keys", "runtime": "runtime", "allow": ["runtime"]}
    cell = write_cell(tmp_path, services=services, keys=keys)
    with ExitStack() as stack:
        for name in names:
            server = stack.enter_context(
                subprocess.Popen([*COMMAND, "serve", name, "--config", cell], stderr=subprocess.PIPE, text=True)
            )
            stack.callback(server.terminate)
            assert any("with CURVE" in line for line in server.stderr)
        assert cell_json("run", "assemble", "--config", cell)["status"] == "success"
        write_cell(tmp_path, services=services, keys=keys | {"runtime": "stranger"})
        assert "does it allow this key" in cell_json("run", "assemble", "--config", cell, code=3)["error"]


def test_the_wheel_carries_trees_and_configs_and_adds_only_its_own_packages(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {"cell/shipped/trees/assemble.yaml", "cell/shipped/configs/parts/l-bar.stl", "cell_sim/scene.py"} <= set(
        names
    )
    assert all(name.startswith(("cell/", "cell_", "cellwright-")) for name in names)
