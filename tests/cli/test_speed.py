"""The speed override, as a person types it."""

from collections import deque

import pytest

from cell.cli import console
from cell.errors import InputError
from cell.runtime.operator import Operator
from cell_monitor.commands import Order, _request
from support import ROOT, cell_command


@pytest.mark.parametrize(
    ("text", "share"),
    [("1", 0.01), ("1.0", 0.01), ("1%", 0.01), ("1.5", 0.015), ("2", 0.02), ("100", 1), ("100%", 1), ("0.3", 0.3)],
)
def test_a_number_from_1_up_is_in_percent(text, share):
    assert console.read_speed_option(text) == pytest.approx(share)
    assert _request(Order.speed, text, [])["speed"] == pytest.approx(share)


@pytest.mark.parametrize("text", ["", "0", "-5", "0.5%", "0.001", "101", "1 m/s", "nan", "fast"])
def test_any_other_speed_is_refused(text):
    with pytest.raises(InputError, match="--speed: "):
        console.read_speed_option(text)


@pytest.mark.parametrize(("typed", "share"), [("speed 0.5", 0.25), ("speed 0.1", 0.1), ("speed 50", 0.5)])
def test_on_a_terminal_a_number_below_1_never_speeds_the_arms_up(monkeypatch, typed, share):
    monkeypatch.setattr(console.os, "isatty", lambda _: True)
    console._obey(operator := Operator(0.25), typed, deque())
    assert operator.speed == share


@pytest.mark.slow
def test_speed_1_slows_a_run_to_1_percent():
    tree = ROOT / "tests" / "cases" / "speed-1-is-full-speed" / "wait.yaml"
    done = cell_command("run", tree, "--monitor", "off", "--realtime", "--speed", "25%", stdin="speed 1\n")
    assert done.returncode == 0
    assert "speed 1%" in done.stderr.splitlines()
