"""An operator takes the shipped `batch` from the form to its last product. Screenshots are left in its folder."""

from contextlib import closing

import pytest
import yaml
from playwright.sync_api import expect

from cell.files.storage import shipped
from support import plc
from support.browser import CHROMIUM, DESKTOP, TABLET, chromium, page_in
from support.serving import free_port
from support.station import Standing, viewing

pytestmark = [pytest.mark.slow, pytest.mark.thorough, pytest.mark.skipif(not CHROMIUM, reason="it needs chromium")]
ONE_SET_AT_A_TIME = "{bin: $bin, parts: [{part: $assembly.parts, count: 3}], stock: 1, output: $done}"
LONG = 1_200_000


@pytest.mark.parametrize("size", [DESKTOP, TABLET], ids=["desktop", "tablet"])
def test_a_batch_goes_through_a_refill_an_alarm_and_a_reload(tmp_path, size):
    entries, config = yaml.safe_load(shipped("configs/cells")["workshop"].read_text()), tmp_path / "workshop.yaml"
    line = {"servers": [{"use": "modbus", "port": (port := free_port())}], "watchdog": "1 s"}
    config.write_text(yaml.safe_dump(entries | {"line": line}, sort_keys=False))
    cell = Standing(config, "batch", "--scenario", ONE_SET_AT_A_TIME)
    with cell.up(), viewing(cell.port) as address, chromium() as browser, page_in(browser, size) as page:
        press, title = page.tap if size == TABLET else page.click, page.locator("#title")

        def shoot(name):
            page.wait_for_timeout(1000)
            page.screenshot(path=tmp_path / f"{name}.png", timeout=LONG)

        page.goto(address)
        press("#choose")
        page.select_option("#set-assembly", "square-peg")
        page.fill("#set-count", "two")
        press("#start")
        expect(page.locator("#set-count-error")).to_contain_text("two")
        shoot("form")
        page.fill("#set-count", "2")
        press("#start")
        expect(page.locator("#job-done")).to_have_text("0 of 2 done", timeout=LONG)
        shoot("working")

        expect(title).to_have_text("Refill 'bin'", timeout=LONG)
        page.reload()
        for part, words in {"call": "Needs you", "code": "410", "marker": "bin", "camera-name": "over-bin"}.items():
            expect(page.locator(f"#{part}")).to_contain_text(words)
        expect(page.locator("#job-left")).to_contain_text("about")
        shoot("refill")
        with closing(plc.Modbus(port)) as line:
            with line.beating():
                plc.until(lambda: line.read("Alarm") == 410 and line.read("Heartbeat"))
                press("#yes")
            expect(title).to_have_text("The link to the PLC is lost")
            expect(page.locator("#code")).to_have_text(f"Alarm {line.read('Alarm')}")
        expect(page.locator("#arms")).not_to_contain_text("moving")
        shoot("alarm")
        press("#acknowledge")
        expect(page.locator("#advice")).to_contain_text("Acknowledged by local")
        press("#resume")

        expect(title).to_have_text("Finished", timeout=LONG)
        expect(page.locator("#job-counts")).to_have_text("2 good, 0 rejected, of 2")
        press('#tabs [href="#alarms"]')
        expect(page.locator("#history .seen")).to_contain_text(["Acknowledged by local", "Answered yes by local"])
        press("#history li:last-child button")
        expect(page.locator("#marker")).to_have_text("410: bin")
        shoot("history")
        press('#tabs [href="#shift"]')
        expect(page.locator("#good")).to_have_text("2")
        shoot("shift")
        with page.context.expect_page() as opened:
            press("#stops li:has-text('410') a")
        page = opened.value
        expect(page.locator("#title")).to_have_text("Refill 'bin'")
        shoot("replay")

        cell.run("detect", "success")
        cell.run("production", "running")  # which waits for a signal
        assert [topic for topic in ("part", "detection", "image", "products") if cell.state()[topic]] == []
