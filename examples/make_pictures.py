"""The viewer's pictures in docs/, from recordings: python make_pictures.py DEMO.mcap [FAILED.mcap]"""

import io
import sys
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.browser import chromium_page, page_address  # noqa: E402
from support.live import started  # noqa: E402

FRAMES = 70


def show_the_table(page):
    page.mouse.move(390, 440)
    page.mouse.wheel(0, -700)
    page.keyboard.down("Shift")
    page.mouse.down()
    page.mouse.move(290, 250)
    page.mouse.up()
    page.keyboard.up("Shift")


def shots(recording, shares, closer=False):
    with started("replay", recording, "--port", 0, "--no-browser") as viewer, chromium_page() as page:
        page.goto(page_address(viewer))
        page.wait_for_selector(".row")
        if closer:
            show_the_table(page)
        for share in shares:
            time = page.evaluate("share => { time.value = share * time.max; return time.valueAsNumber }", share)
            page.dispatch_event("#time", "input")
            page.wait_for_function("time => Math.abs(parseFloat(clock.value) - time) < 0.06", arg=time)
            page.wait_for_timeout(100)
            yield Image.open(io.BytesIO(page.screenshot())).convert("RGB")


if __name__ == "__main__":
    frames = [
        each.resize((896, 532), Image.Resampling.LANCZOS)
        for each in shots(sys.argv[1], np.linspace(0.01, 1, FRAMES), closer=True)
    ]
    frames[0].save(ROOT / "docs" / "demo.webp", save_all=True, append_images=frames[1:], duration=200, quality=50)
    for failed in shots(sys.argv[2], [1.0]) if sys.argv[2:] else ():
        failed.quantize(255).save(ROOT / "docs" / "viewer.png", optimize=True)
