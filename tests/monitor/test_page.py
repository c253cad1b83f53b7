"""The viewer's page, in a real browser."""

import http.client
import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from support import write_cell, write_tree
from support.browser import CHROMIUM, chromium_page, page_address
from support.live import Watched, free_ports, started
from support.standin import eventually

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")]
NAME = "<img src=x onerror=alert(1)>"
TREE = f"""
sequence:
  - detect: {{part: l-bar}}
  - confirm: Is {NAME} clear?
  - move: {{arm: left, to: table}}
  - fail: the {NAME} jammed
"""
VIEW = "--port", 0, "--no-browser"


@pytest.fixture
def page():
    with chromium_page(1000, 700) as opened:
        yield opened


def scene(page):
    return np.array(Image.open(io.BytesIO(page.locator("#scene canvas").screenshot())).convert("RGB"), int)


def test_a_live_run_is_steered_and_then_replayed(page, tmp_path):
    cell, file = Watched(str(port := free_ports())), tmp_path / "run.mcap"
    title, moving = page.locator("#title"), page.locator('.row[title="main/3-move"]')
    run = "run", write_tree(tmp_path, TREE), "--monitor", port, "--realtime", "--speed", "5%", "--record", file
    with started(*run) as running, started("view", port, *VIEW) as viewer:
        page.goto(page_address(viewer))
        expect(page.locator("#detail")).to_have_text(f"Is {NAME} clear?")
        expect(page.locator('.row[title="main/1-detect"]')).to_have_attribute("data-status", "success")
        expect(page.locator("#camera-name")).to_contain_text("overhead")
        page.wait_for_timeout(1500)  # so that the replay has a wait to land in
        page.click("#yes")
        expect(moving).to_have_attribute("data-status", "running")
        expect(page.locator("#arms")).to_contain_text("left moving")
        page.click("#pause")
        expect(title).to_have_text("Paused")
        expect(page.locator("#arms")).to_contain_text("left still")
        joints = []

        def stands():
            page.wait_for_timeout(300)
            joints.append(cell.state()["arm"]["left"]["joints"])
            return joints[1:] and np.allclose(joints[-1], joints[-2], atol=1e-4)

        eventually(stands)
        red, green, blue = scene(page).T
        assert ((red > 200) & (green < 50) & (blue > 120)).sum() > 30  # the planned path
        assert ((blue > red + 40) & (green > red)).sum() > 1000  # the arms
        page.locator("#speed").fill("100")
        page.click("#resume")
        expect(title).to_have_text("Failed")
        expect(page.locator(".culprit")).to_contain_text(f"the {NAME} jammed")
        expect(page.locator("#causes")).to_contain_text("fail: the")
        assert running.wait(20) == 1

    with started("replay", file, *VIEW) as viewer:
        page.goto(page_address(viewer))
        expect(title).to_have_text("Failed")
        at_the_end = scene(page)
        page.locator("#time").fill("0.3")
        expect(title).to_have_text("Waiting for an answer")
        expect(moving).to_have_attribute("data-status", "")
        assert (np.abs(scene(page) - at_the_end).sum(axis=2) > 30).sum() > 2000
        page.click("#next-stop")
        expect(page.locator("#detail")).to_have_text(f"the {NAME} jammed")


@pytest.mark.thorough
def test_several_cells_are_listed_and_a_lost_link_is_shown(page, tmp_path):
    ports, tree = [free_ports(), free_ports()], write_tree(tmp_path, "confirm: Go on?")
    run = "run", tree, "--config", write_cell(tmp_path), "--monitor", ports[1]
    with started("view", *ports, *VIEW) as viewer:
        with started(*run) as running:
            page.goto(page_address(viewer))
            expect(page.locator("#cells a")).to_contain_text(["No link", "Waiting for an answer: Go on?"])
            page.locator("#cells a").last.click()
            expect(page.locator("#yes")).to_be_visible()
            running.kill()
            expect(page.locator("#title")).to_have_text("No link to the cell")
            expect(page.locator("#abort")).to_be_disabled()
        with started(*run):
            expect(page.locator("#title")).to_have_text("Waiting for an answer")
            viewer.kill()
            expect(page.locator("body")).to_have_class("stale")


def test_another_website_cannot_send_commands_to_the_page_of_a_run(tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER", "true")
    cell = Watched(str(port := free_ports()))
    with started("run", write_tree(tmp_path, "confirm: Go on?"), "--monitor", port, "--view") as run:
        host = run.stderr.readline().split("/")[2]

        def post(**headers):
            link = http.client.HTTPConnection(host)
            link.request(
                "POST", "/command?cell=0", '{"command": "abort"}', {k.replace("_", "-"): v for k, v in headers.items()}
            )
            return link.getresponse().status

        assert post() == 403
        assert post(X_Cellwright="command", Origin="http://other.example") == 403
        assert post(X_Cellwright="command", Host=host.replace("127.0.0.1", "other.example")) == 403
        eventually(lambda: cell.status() == "asking")
        assert post(X_Cellwright="command", Origin=f"http://{host}") == 200
        assert run.wait(20) == 130
