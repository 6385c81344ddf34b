"""Headless Chromium, with a record of what its pages ask for and complain of."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import require

_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    require("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)


@contextmanager
def watched_page(browser, width=1280):
    with browser.new_context(viewport={"width": width, "height": 900}) as context:
        page = context.new_page()
        page.errors, page.requests = [], []
        page.on("console", lambda entry: entry.type == "error" and page.errors.append(entry.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requests.append(request.url))
        yield page
