"""A closed pipe or a full disk changes no result."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from support import COMMAND, ROOT, write_tree

pytestmark = pytest.mark.slow
CASE = ROOT / "tests" / "cases" / "closed-pipe-exits-0"
needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")


def cell(*arguments, **streams):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run([*COMMAND, *map(str, arguments)], text=True, timeout=400, **pipes | streams)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.fixture
def full_disk():
    with Path("/dev/full").open("w") as file:
        yield file


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["run", CASE / "fail.yaml", "--monitor", "off"], 1),
        (["run", CASE / "fail.yaml", "--monitor", "off", "--json"], 1),
        (["trial", CASE / "fail.yaml", "--runs", 2], 1),
        (["check", CASE / "gone.yaml", "--json"], 2),
        (["nodes"], 0),
    ],
)
def test_the_exit_code_outlasts_the_reader(closed_pipe, arguments, code):
    assert cell(*arguments, stdout=closed_pipe, stderr=closed_pipe).returncode == code


@needs_full_device
@pytest.mark.thorough
def test_a_run_prints_its_json_while_stderr_is_full(full_disk):
    done = cell("run", CASE / "move.yaml", "--monitor", "off", "--json", stderr=full_disk)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "success")


@needs_full_device
def test_a_run_keeps_its_result_while_stdout_is_full(full_disk, tmp_path):
    done = cell("run", write_tree(tmp_path, "wait: 1"), "--monitor", "off", "--json", stdout=full_disk)
    assert done.returncode == 0
    assert "stdout cannot be written: No space left on device" in done.stderr


@needs_full_device
def test_a_command_that_only_prints_fails_if_its_output_is_lost(full_disk):
    done = cell("show", CASE / "fail.yaml", stdout=full_disk)
    assert done.returncode == 2
    assert "the output is incomplete" in done.stderr
