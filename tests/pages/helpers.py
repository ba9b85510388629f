"""A small mission, a page process, and ways to look at a map."""

import contextlib
import os
import shutil
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from central.commands.page import page_command
from fleet.children import child
from fleet.mission import Mission, Node, Vehicle

ROOT = Path(__file__).parents[2]
MARKUP = "<img src=x onerror=alert(1)>"
MISSION = Mission(
    "monday",
    [
        Node("depot", 0, 0),
        Node("a", 10, 0, reward=10),
        Node("b", 10, 10, reward=20, penalty=3),
        Node(MARKUP, 0, 10, reward=5, type=MARKUP),
    ],
    [Vehicle(id="ev1", start="depot", range=100), Vehicle(id="ev2", start="depot", range=100)],
)
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextlib.contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("needs Chromium on PATH to drive the pages")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@contextlib.contextmanager
def running(command):
    """Yield the address of the page that a command serves."""
    with child(command, stderr=subprocess.PIPE, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}) as process:
        line = next(line for line in process.stderr if "http://" in line)
        yield "http://" + line.partition("http://")[2].split()[0]


def serving(url, fleet, http="0"):
    return running(page_command(url, fleet, http))


def get(url, **options):
    """Return the status, text and headers of a reply."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = opener.open(urllib.request.Request(url, **options), timeout=20)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        return reply.status, reply.read().decode(), reply.headers


def until(check, seconds=30):
    deadline = time.monotonic() + seconds
    while not check():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)


def pixel(holder, x, y):
    """Where a point of MISSION stands on a map that shows all of it."""
    width, height = holder.evaluate("node => [node.clientWidth, node.clientHeight]")
    scale = (min(width, height) - 52) / 10
    return {"x": width / 2 + (x - 5) * scale, "y": height / 2 - (y - 5) * scale}


def tip(holder, x, y):
    """The text that pointing at a point of MISSION shows."""
    holder.hover(position=pixel(holder, x, y))
    return holder.locator(".tip").inner_text() if holder.locator(".tip").is_visible() else ""


def colour(holder, x, y, layer=0):
    """The red, green, blue and opacity painted at a point of MISSION, on the ground (0) or traffic (1) layer."""
    read = "(canvas, {x, y}) => [...canvas.getContext('2d').getImageData(x, y, 1, 1).data]"
    return holder.locator("canvas").nth(layer).evaluate(read, pixel(holder, x, y))


def fits_its_window(tab):
    return tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
