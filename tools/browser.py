"""Headless Chromium, and a local server for it to read a built site from."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, sync_playwright
from playwright.sync_api import Page as Tab

WIDE = {"width": 1280, "height": 900}
PHONE = {"width": 375, "height": 740}


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def serve(folder: Path) -> Iterator[str]:
    """Serve a folder on the loopback interface, and give its address."""
    handler = partial(_QuietHandler, directory=str(folder))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the browser that $CHROMIUM names, or else one on the PATH, or else Playwright's."""
    names = ("chromium", "google-chrome", "chromium-browser", "chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        if path is None and not Path(playwright.chromium.executable_path).exists():
            raise SystemExit("Chromium was not found. Install it, or set CHROMIUM to its path.")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()


def load(tab: Tab, url: str) -> None:
    """Open a page and wait until its mathematics is typeset."""
    tab.set_default_timeout(60_000)
    tab.goto(url)
    tab.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )


def open_dropdowns(tab: Tab, *, code: bool) -> None:
    """Unfold the solutions and notes, and the folded code too if asked."""
    tab.evaluate(
        """code => {
            for (const box of document.querySelectorAll("article details"))
                box.open = code || !box.closest(".cell");
            for (const box of document.querySelectorAll(".toggle-hidden"))
                box.classList.remove("toggle-hidden");
        }""",
        code,
    )
