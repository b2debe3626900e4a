"""Valves, servers and browser tabs that end with their test."""

import shutil
from contextlib import ExitStack

import pytest
from browser.served_page import Probe, Server
from harness import ValveNode
from playwright.sync_api import expect, sync_playwright

# Only a failing test waits this long, in milliseconds.
PATIENCE = 60_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_valve(cleanup):
    """Starts a `valve-node`, and gives a probe on it."""

    def start(device="valve", *options, node=1):
        served = ValveNode("--device", device, "--node-id", str(node), *options)
        cleanup.callback(served.stop)
        probe = Probe(served.port, node)
        if device == "valve":
            probe.take_second_channel()
        return probe

    return start


@pytest.fixture
def start_server(cleanup):
    """Starts `valvectl ui`, on the bus at `port` if one is given."""

    def start(port, *options):
        bus = ["--bus", f"slcan:127.0.0.1:{port}", "--timeout", "2s"] if port else []
        server = Server(*bus, *options)
        cleanup.callback(server.close)
        return server

    return start


@pytest.fixture
def valve(start_valve):
    return start_valve()


@pytest.fixture
def server(start_server, valve):
    return start_server(valve.port)


@pytest.fixture(scope="session")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser, cleanup):
    """Opens a tab. It must raise no error, break no policy, and ask no other server."""
    complaints = []

    def open_page(server):
        context = browser.new_context(viewport={"width": 1360, "height": 860})
        cleanup.callback(context.close)
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
        own = (server.url, "blob:", "data:")
        page.on("request", lambda it: it.url.startswith(own) or complaints.append(it.url))
        page.goto(server.url)
        expect(page.locator(".path svg")).to_be_visible()
        return page

    yield open_page
    assert complaints == []


@pytest.fixture
def page(open_page, server):
    return open_page(server)
