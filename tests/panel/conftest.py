import os
import shutil
from contextlib import closing

import pytest

from tests.panel.rig import Cable, Panel
from tests.programs import missing

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def panel(tmp_path, monkeypatch):
    """`panel("--sim")` starts one in the test's folder."""
    monkeypatch.delenv("HIL_DATABASE", raising=False)
    started = []

    def start(*arguments):
        started.append(Panel(tmp_path, arguments))
        return started[-1].wait()

    yield start
    for each in started:
        each.close()


@pytest.fixture
def cable():
    with closing(Cable()) as cable:
        yield cable


@pytest.fixture(scope="module")
def browser():
    names = (
        [os.environ["HIL_CHROMIUM"]]
        if "HIL_CHROMIUM" in os.environ
        else ["chromium", "chromium-browser", "google-chrome"]
    )
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        missing("No Chromium. On Debian run `make browser`. Elsewhere set HIL_CHROMIUM to Chrome's or Edge's path.")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=QUIET)) as browser,
    ):
        yield browser


@pytest.fixture
def page(browser):
    """The test fails if a script does, if the page breaks its own policy, or if it asks anything of another host."""
    trouble = []
    with closing(browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: "Content Security" in message.text and trouble.append(message.text))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or trouble.append(request.url))
        yield page
    assert not trouble
