import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest


class Page(HTMLParser):
    """A page's text, and the tags, addresses and tables in it."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.tables, self.text = [], [], [], ""
        self.in_cell = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("th", "td")

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.tables[-1][-1][-1] += data.strip()


@pytest.fixture
def read_page():
    def read(path):
        html = path.read_text(encoding="utf-8")
        page = Page(html)
        links = ("data:", "#", *["../"] * ("Comparison of runs" in page.text))
        assert all(address.startswith(links) for address in page.addresses)
        for header, *rows in page.tables:  # Otherwise a pasted table's headings would shift.
            assert all(header)
            assert all(len(row) == len(header) for row in rows)
        assert not re.search(r"url\(|@import|https?://", html)
        return page

    return read


# Run in the page: it reports what failed to draw, and whatever was fetched.
PROBE = """<script>addEventListener("load", () => console.log("probe",
  [...document.images].filter(i => i.complete && !i.naturalWidth).length,
  performance.getEntriesByType("resource").length))</script>"""
QUIET = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"""


@pytest.fixture
def browser_console(tmp_path):
    """What headless Chromium's console shows for a page; a sound page gives ``probe 0 0`` alone."""
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on the PATH")

    def console(path):
        (probed := tmp_path / "probed.html").write_bytes(path.read_bytes() + PROBE.encode())
        flags = [
            *QUIET.split(),
            f"--user-data-dir={tmp_path}/profile",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        done = subprocess.run(
            [browser, *flags, probed.as_uri()],
            capture_output=True,
            text=True,
            timeout=120,
            check=True,
        )
        return re.findall(r'CONSOLE.*?\] "(.*)", source', done.stderr)

    return console


KEEP_BLOBS = (
    "{const make = URL.createObjectURL; URL.createObjectURL = (b) => make(window.lastBlob = b)}"
)
NO_NETWORK = [
    "--disable-background-networking",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture
def visit():
    """Opens a page. The test fails on any error in the console, and on any network request."""
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on the PATH")
    faults = []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=NO_NETWORK)

        def open_page(path):
            page = browser.new_page(permissions=["clipboard-read"])
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", faults.append)
            page.on(
                "request",
                lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url),
            )
            page.add_init_script(KEEP_BLOBS)
            page.goto(Path(path).absolute().as_uri())
            return page

        yield open_page
        browser.close()
    assert not faults
