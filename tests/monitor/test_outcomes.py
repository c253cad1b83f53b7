"""Every monitor tells a false condition and a recovered failure from a failure, as the log does."""

import pytest
from playwright.sync_api import expect

from cell_monitor.recording import Recording
from cell_monitor.summary import outcomes
from cell_monitor.timeline import Timeline
from support import cell_command, write_tree
from support.browser import CHROMIUM, chromium_page, page_address
from support.live import started

pytestmark = pytest.mark.slow
TREE = """
sequence:
  - fallback: [condition: 1 > 2, fail: jammed, wait: 0.1]
  - wait: 0.1
  - condition: 2 > 3
"""
OUTCOMES = {
    "main/1-fallback/1-condition": "false",
    "main/1-fallback/2-fail": "recovered",
    "main/1-fallback/3-wait": "success",
    "main/3-condition": "failure",
    "main": "failure",
}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outcomes")
    tree = write_tree(folder, TREE)
    assert cell_command("run", tree, "--monitor", "off", "--record", folder / "run.mcap").returncode == 1
    return folder / "run.mcap"


def test_the_status_keeps_its_meaning_and_the_terminal_refines_it(recorded):
    state = (recording := Recording(recorded)).state(recording.end)
    assert {path: outcomes(state)[path] for path in OUTCOMES} == OUTCOMES
    assert [state["node"][path]["status"] for path in OUTCOMES] == ["failure"] * 2 + ["success"] + ["failure"] * 2
    assert state["node"]["main/1-fallback"]["recovered"] == ["main/1-fallback/2-fail"]


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")
def test_the_page_agrees(recorded):
    with started("replay", recorded, "--port", 0, "--no-browser") as viewer, chromium_page(1000, 700) as page:
        page.goto(page_address(viewer))
        for path, shown in OUTCOMES.items():
            expect(page.locator(f'.row[title="{path}"]')).to_have_attribute("data-status", shown, timeout=90_000)


class Messages:
    start, end = 0.0, 9.0

    def __init__(self, *events):
        self._events = events

    def messages(self, *topics):
        for time, (key, status, more) in enumerate(self._events):
            yield {"topic": "node", "key": key, "time": time, "status": status, "doing": key[5:]} | more


def test_the_report_marks_only_the_failures_of_the_cycle_that_recovered():
    pick = [("main/pick", "running", {}), ("main/pick", "failure", {})]
    detect = [("main/detect", "running", {}), ("main/detect", "failure", {"condition": True})]
    events = *pick, ("main", "failure", {}), *pick, *detect, ("main", "success", {"recovered": ["main/pick"]})
    lanes = Timeline(Messages(*events), 100).nodes
    statuses = {name: [bar.status for bar in lane.bars.values()] for name, lane in lanes.items()}
    assert statuses == {"pick": ["failure", "recovered"], "detect": ["false"]}
