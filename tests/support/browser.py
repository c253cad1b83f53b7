"""Headless Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DESKTOP, TABLET = (1280, 760), (768, 1024)
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def page_in(browser, size=DESKTOP, **options):
    """No page of its window may raise, open a dialog or ask anything of another machine."""
    expect.set_options(timeout=90_000)
    window = browser.new_context(viewport={"width": size[0], "height": size[1]}, has_touch=size == TABLET, **options)
    trouble, own = [], ("http://127.0.0.1:", "https://127.0.0.1:", "data:")
    window.on("weberror", lambda each: trouble.append(each.error))
    window.on("dialog", trouble.append)
    window.on("request", lambda each: each.url.startswith(own) or trouble.append(each))
    try:
        yield window.new_page()
    finally:
        window.close()
        assert trouble == []


@contextmanager
def chromium_page(width=1280, height=760):
    with chromium() as browser, page_in(browser, (width, height)) as page:
        yield page


def page_address(viewer):
    return viewer.stdout.readline().split()[-1]
