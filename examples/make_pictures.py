"""The viewer's pictures in docs/, from recordings: python make_pictures.py DEMO.mcap FAILED.mcap"""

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


def shots(recording, shares):
    with started("replay", recording, "--port", 0, "--no-browser") as viewer, chromium_page() as page:
        page.goto(page_address(viewer))
        page.wait_for_selector(".row")
        for share in shares:
            time = page.evaluate("share => { time.value = share * time.max; return time.valueAsNumber }", share)
            page.wait_for_function("time => Math.abs(parseFloat(clock.value) - time) < 0.06", arg=time)
            page.wait_for_timeout(100)
            yield Image.open(io.BytesIO(page.screenshot())).convert("RGB")


if __name__ == "__main__":
    frames = [
        each.resize((896, 532), Image.Resampling.LANCZOS) for each in shots(sys.argv[1], np.linspace(0.01, 1, FRAMES))
    ]
    frames[0].save(ROOT / "docs" / "demo.webp", save_all=True, append_images=frames[1:], duration=200, quality=50)
    (failed,) = shots(sys.argv[2], [1.0])
    failed.quantize(255).save(ROOT / "docs" / "viewer.png", optimize=True)
