"""A UR's own stops are waited out, through the unmodified ur-rtde and the stand-in."""

import gc
import threading
from contextlib import closing

import numpy as np
import pytest

from support import write_tree
from support.standin import Standin

pytestmark = [pytest.mark.slow, pytest.mark.realtime, pytest.mark.thorough]


@pytest.fixture
def standin(tmp_path):
    def change(cell):
        del cell["cameras"]
        cell["places"]["swung"] = {"joints": {"left": ["95 deg", "-100 deg", "80 deg", "-70 deg", "-90 deg", 0]}}
        cell["arms"]["left"]["acceleration"] = 2.0

    gc.disable()  # the planners are in the runtime, where a full collection takes most of an arm's lease
    with closing(Standin(tmp_path, write_tree(tmp_path, "succeed: {}", "empty"), change=change, network=3)) as standin:
        yield standin
    gc.enable()


@pytest.mark.parametrize("stop", ["safeguard-stop", "protective-stop"])
def test_a_resumable_tree_waits_out_a_stop_and_plans_anew(standin, stop):
    def person(event):
        if event.kind == "say" and "safeguard" in event.text:
            release.start()
        elif event.kind == "rest" and (question := rig.operator.question):
            asked.append(question.text)
            rig.operator.answer(True)

    def stop_once():
        if not acted and np.abs(rig.link("left").status.state.speeds).max() > 0.1:
            acted.append(standin.inject(f"left {stop}"))

    acted, asked, release = [], [], threading.Timer(3.0, standin.inject, ["left clear"])
    with standin.rig("resumable: {move: {arm: left, to: swung}}") as rig:
        rig.operator.present = True
        rig.controller.listeners.append(person)
        rig.on_tick = stop_once
        assert rig.cycle().error is None
    report = standin.arm()
    assert acted
    assert len(asked) == (stop == "protective-stop")
    assert report["log"].count("script") == 2
    assert np.degrees(report["joints"][0]) == pytest.approx(95, abs=0.5)
