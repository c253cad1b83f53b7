"""Three times that an operator waits for, in Chromium: an abort with 20 tabs open, the shift view, and a long replay.

The shift has 100,000 products, one in fifty of them bad, and 1,000 alarms. The recording is made up, with the messages
of a real cell whose two arms never rest. It exits with 1 if a target is missed.
"""

import argparse
import base64
import os
import random
import sys
import tempfile
import threading
import time
from pathlib import Path

import msgspec
import psutil
from playwright.sync_api import expect

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import common  # noqa: F401

from cell.cli import read_cell
from cell.interfaces import AlarmRecord
from cell.monitoring.mcap_file import McapFile
from cell.monitoring.queries import shift_around
from cell_records.database import Database
from cell_records.schema import products
from cell_records.service import SqlRecords
from support.browser import chromium, page_address, page_in
from support.live import started
from support.station import VIEW, Standing, station_cell, viewing

TABS, PRESSES, PRODUCTS, ALARMS, VISITS = 20, 5, 100_000, 1000, 5
MOST_ABORT, MOST_SHIFT, MOST_REPLAY, MOST_MEMORY_RATIO = 0.2, 1.0, 5.0, 1.5
# Times are taken in the page, for the driver of the browser is slow to notice.
NOTE_CLICKS = "addEventListener('click', () => { window.clicked = Date.now() / 1000; }, true)"
NOTE_TEXT = """([id, text]) => new Promise((resolve) => {
  const shown = document.getElementById(id);
  const look = () => (shown.textContent === text ? resolve(Date.now() / 1000) : setTimeout(look, 5));
  look();
})"""


def abort(browser, folder):
    """From the click to the cell's own note of the command, while it makes products as fast as it can record them.

    A headless browser draws all tabs, and a real one only the tab in front.
    """
    delays = []
    with Standing(station_cell(folder), "pegs", "--realtime").up() as cell, viewing(cell.port) as address:  # noqa: SIM117
        with page_in(browser) as first:
            threading.Thread(target=cell.process.stderr.read, daemon=True).start()  # or its log would fill the pipe
            first.context.set_default_timeout(120_000)
            first.context.add_init_script(NOTE_CLICKS)
            tabs = [first, *(first.context.new_page() for _ in range(TABS - 1))]
            for tab in tabs:
                tab.goto(address)
                expect(tab.locator("#title")).to_have_text("Standing by")
            for tab in tabs[:: TABS // PRESSES]:
                cell.run("pegs", "running", count=10**6)
                tab.wait_for_timeout(1000)
                tab.click("#abort")
                cell.reach("aborted")
                heard = max(each["wall"] for each in cell.state()["command"].values() if each["command"] == "abort")
                delays.append(heard - tab.evaluate("window.clicked"))
    middle, worst = sorted(delays)[len(delays) // 2], max(delays)
    print(f"with {TABS} tabs, Abort reaches the cell in {middle * 1000:.0f} ms, at worst {worst * 1000:.0f} ms")
    return worst < MOST_ABORT


def fill_records(config):
    records, draw = SqlRecords(config), random.Random(0)
    since, now = shift_around(time.time(), config.records.shifts)[0], time.time()
    same = {"station": config.records.station, "job": "pegs", "params": "{}", "node": "pegs", "run": "r"}
    rows = [
        same
        | {"serial": f"B{n}", "simulated": False, "started": since + (now - since) * n / PRODUCTS}
        | {"seconds": draw.uniform(20, 30), "verdict": "good" if n % 50 else "bad"}
        | {"cause": "" if n % 50 else f"insert: stuck {draw.uniform(1, 9):.1f} mm short"}
        for n in range(PRODUCTS)
    ]
    with Database(config.records.database).writing() as connection:
        connection.execute(products.insert(), rows)
    alarms = [AlarmRecord(str(n), 100, "A step could not be done", f"jam {n}", since + n, 3.0) for n in range(ALARMS)]
    records.keep_history(alarms, "earlier", {})


def shift(browser, folder):
    """From the click on its tab to the figures, in a page that has just been opened."""
    fill_records(read_cell(str(config := station_cell(folder))))
    delays = []
    with Standing(config).up() as cell, viewing(cell.port) as address, page_in(browser) as page:
        page.context.add_init_script(NOTE_CLICKS)
        for _ in range(VISITS):
            page.goto(address)
            expect(page.locator("#title")).to_have_text("Standing by")
            page.wait_for_timeout(1000)
            page.click('#tabs [href="#shift"]')
            shown = page.evaluate(NOTE_TEXT, ["good", f"{PRODUCTS - PRODUCTS // 50:,}"])
            delays.append(shown - page.evaluate("window.clicked"))
    print(f"with {PRODUCTS:,} products, the shift view opens in {min(delays):.2f} to {max(delays):.2f} s")
    return max(delays) < MOST_SHIFT


def made_up_messages(hours):
    """Each second has 50 readings of arms, 2 heartbeats, 8 changes of nodes and 6 of parts; each third an image."""
    draw, pose = random.Random(0), [1.0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]
    nodes = [{"path": f"n{n}", "name": "move", "label": "move", "kind": "action", "parent": -1} for n in range(200)]
    status = {"state": "running", "speed": 1.0, "closed": False, "question": "", "question_id": 0}
    yield 0.0, "cell", "", {"name": "bench", "simulated": False, "arms": [], "fixed": [], "focus": [0, 0, 0, 1]}
    yield 0.0, "tree", "", {"name": "shift", "nodes": nodes}
    yield 0.0, "status", "", status

    def numbers(count, digits=5):
        return [round(draw.uniform(-3, 3), digits) for _ in range(count)]

    for tick in range(round(hours * 3600 * 25)):
        now, phase = tick / 25, tick % 25
        for arm in ("left", "right"):
            reading = {"joints": numbers(6), "tcp": numbers(3), "wrench": numbers(6, 2), "width": 0.02, "moving": True}
            yield now, "arm", arm, reading
        if phase in (0, 12):
            yield now, "heartbeat", "", {}
        if phase % 3 == 1:
            yield now, "node", f"n{tick // 6 % 200}", {"status": "success", "doing": "move left", "reason": ""}
        if phase % 4 == 2:
            yield now, "part", "peg", {"mesh": "", "pose": pose, "holder": "left"}
        if tick % 75 == 0:
            yield now, "image", "overhead", {"format": "jpeg", "data": base64.b64encode(draw.randbytes(9000)).decode()}
        if tick % 15_000 == 14_999:
            yield now, "fault", "1", {"status": "failure", "node": "n0", "cause": "the feeder is jammed"}
            yield now, "status", "", status | {"state": "failure"}
            yield now, "status", "", status


def write_recording(path, hours):
    """With a chunk for every 0.8 s and no index at the end, as a cell that was killed leaves it."""
    file, flushed = McapFile(path, 0.0), 0.0
    for seq, (now, topic, key, fields) in enumerate(made_up_messages(hours), 1):
        message = {"protocol": 1, "session": "0" * 12, "seq": seq, "topic": topic, "key": key}
        message |= {"time": now, "wall": 1.8e9 + now} | fields
        file.add(message, msgspec.json.encode(message))
        if now - flushed >= 0.8:
            flushed = now
            file.flush()
    file.flush()
    file.file.close()


def replay(browser, folder, hours=8.0):
    """From the command to the last stop on the page. Memory is read after a jump to each of 20 times."""
    found = []
    for length in (hours / 8, hours):
        write_recording(path := folder / "run.mcap", length)
        with page_in(browser) as page:
            began = time.time()
            with started("replay", path, *VIEW) as viewer:
                page.goto(page_address(viewer))
                seconds = page.evaluate(NOTE_TEXT, ["detail", "the feeder is jammed"]) - began
                cpu = sum((process := psutil.Process(viewer.pid)).cpu_times()[:2])
                for step in range(20):
                    assert page.request.get(f"{page.url}at?time={length * 180 * step}").ok
                found.append(megabytes := process.memory_info().rss / 1e6)
        took = f"opens in {seconds:.1f} s ({cpu:.1f} s of the viewer's CPU), in {megabytes:.0f} MB of memory"
        print(f"a recording of {length:g} h and {path.stat().st_size / 1e6:.0f} MB {took}")
    return seconds < MOST_REPLAY and found[1] < MOST_MEMORY_RATIO * found[0]


def main():
    parts = {each.__name__: each for each in (abort, shift, replay)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only, met = parser.parse_args().only, []
    with chromium() as browser:
        for name in [only] if only else parts:
            with tempfile.TemporaryDirectory() as folder:
                os.environ["CELL_STATE_DIR"] = folder
                met.append(parts[name](browser, Path(folder)))
                sys.stdout.flush()
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
