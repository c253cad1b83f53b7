"""Progress of long work. The status line is given the time, so nothing here waits for it."""

import io
import json
import os
import pty
import subprocess
import sys
import threading
import time

import pytest

from cell.cli.status_line import StatusLine, muted
from cell.progress import Work, counted, work_in_progress
from cell.registry import Registry
from cell.runtime.hosting import Catalogue
from cell.runtime.services import Services
from support import write_cell


def shown(moments, busy=False):
    began = time.monotonic()
    line = StatusLine("working", stream := io.StringIO(), began)
    for moment in moments:
        line.look(began + moment, busy)
    return stream.getvalue().splitlines()


def test_short_work_is_silent_and_long_work_gets_a_line_now_and_then():
    with Work("reading\x1b a.stl"):
        assert shown([0.5, 1.5]) == []
        assert shown([1, 2.1, 3, 4, 7.2]) == ["... reading? a.stl (2 s)", "... reading? a.stl (7 s)"]
        assert len(shown(range(0, 86400, 5))) < 60
        with muted():
            assert shown([3]) == []


def test_work_with_no_name_shows_while_the_command_is_busy_and_not_while_it_waits():
    assert (shown([1, 3], busy=True), shown([1, 3])) == (["... working (3 s)"], [])


def test_rounds_are_counted_and_work_ends_however_the_loop_does():
    for item in counted("trial", "abc"):
        if item == "c":
            with Work("planning"):
                assert shown([2.2]) == ["... trial, 2 of 3 done; planning (2 s)"]
            break
    assert work_in_progress() == []


def test_work_that_two_report_is_shown_once_with_the_longer_time():
    with Work(lambda: "starting\ncompiling"), Work("starting") as older:
        older.began -= 10
        assert shown([2.1]) == ["... starting; compiling (12 s)"]


def test_a_terminal_has_one_line_that_makes_way_for_output_and_spares_a_prompt(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, device = pty.openpty()
    with os.fdopen(device, "w") as stream, Work("x" * 200) as work:
        line = StatusLine("working", stream, work.began)
        line.look(work.began + 3, False)
        line.make_way("Sure? ", work.began + 3)
        line.look(work.began + 9, False)
        stream.write("|")
    drawn = b""
    while not drawn.endswith(b"|"):
        drawn += os.read(screen, 1000)
    os.close(screen)
    assert drawn.decode().split("\r\x1b[K") == ["", f"... {'x' * 65} (3 s)", "|"]


@pytest.mark.slow
def test_progress_goes_to_stderr_and_leaves_json_alone():
    program = """
import sys
from cell.cli.status_line import showing_work
from cell.progress import Work
with showing_work("working"), Work("planning"):
    print('{"done":')
    sys.stdin.readline()
    print("true}")
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", program], env=os.environ | {"CELL_PROGRESS": ""}, **pipes) as child:
        (limit := threading.Timer(60, child.kill)).start()
        assert child.stderr.readline().startswith(b"... planning (")
        limit.cancel()
        assert json.loads(child.communicate(b"\n")[0]) == {"done": True}


@pytest.mark.slow
def test_the_work_of_a_child_process_reaches_the_runtime(tmp_path):
    registry, heard = Registry(), set()
    config = registry.load_cell(write_cell(tmp_path, services={"simulator": {"runs": "child"}}))
    services = Services(Catalogue(config, registry))
    try:
        services.start(["simulator"], lambda: heard.add(services.work_elsewhere()))
    finally:
        services.close()
    assert "starting the services" in heard
