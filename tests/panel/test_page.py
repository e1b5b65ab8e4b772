"""The page in a real Chromium, used as an operator would."""

import re
import socket

import pytest
from playwright.sync_api import expect

from hil.parts.bins import BINS, PASS
from tests.panel.rig import PLAN, until

HTML = '<img src=x onerror="window.hit=1">&amp;电池'


def scan(page, serial):
    """As a keyboard scanner does: to whatever has the focus."""
    page.keyboard.insert_text(serial)
    page.keyboard.press("Enter")


def shows(page, verdict, serial=""):
    expect(page.locator("#verdict, #serial")).to_have_text([verdict, serial])


def test_from_scan_to_verdict_in_both_languages(panel, page, write):
    running = panel("--sim", "--sim-dut", write("unit.toml", "seed = 1"), "--lot", "<i>L1</i>")
    page.goto(running.url)
    shows(page, "READY")
    expect(page.locator("#simulated")).to_contain_text("SIMULATED")
    expect(page.locator("#facts")).to_contain_text("Lot <i>L1</i>")
    scan(page, HTML)
    shows(page, "PASS", HTML)
    page.reload()
    shows(page, "PASS", HTML)
    expect(page.locator("#recent bdi")).to_have_text([HTML])
    assert page.locator("img, i").count() == 0 and page.evaluate("window.hit") is None

    page.click("#language")
    shows(page, "合格", HTML)
    write("unit.toml", "[true]\nV_CU = 4.45")
    scan(page, "B2")
    shows(page, "不合格", "B2")
    expect(page.locator("#reason")).to_contain_text("过充保护电压异常")
    expect(page.locator("#details")).to_contain_text("V_CU")

    write("unit.toml", "seed = 1")
    scan(page, "B2")
    shows(page, "合格", "B2")
    page.reload()
    expect(page.locator("#retest")).to_have_text("复测：B2 第 2 次测试。上次结果：不合格")
    expect(page.locator("#yield")).to_have_text("50.0%")
    stored = [(record.serial, record.plan, record.verdict) for record in running.records()]
    assert stored == [(HTML, "production", "pass"), ("B2", "production", "fail"), ("B2", "production", "pass")]

    texts = page.evaluate("import('./texts.js').then(module => module.TEXTS)")
    names = [{key: set(re.findall(r"{\w+}", text)) for key, text in texts[each].items()} for each in ("en", "zh")]
    assert names[0] == names[1]
    assert {f"bin.{number}" for number in BINS.keys() - {PASS}} <= names[0].keys()


def test_a_pass_never_stands_for_another_unit(panel, page, tmp_path):
    running = panel("--sim", "--plan", PLAN, "--serial-pattern", "A[0-9]")
    page.goto(running.url)
    shows(page, "READY")
    scan(page, "A1")
    shows(page, "PASS", "A1")
    page.keyboard.type("A22")
    shows(page, "NEW SERIAL")
    page.keyboard.press("Tab")
    shows(page, "NOT TESTED", "A22")

    (tmp_path / "hold").touch()
    scan(page, "A2")
    shows(page, "TESTING", "A2")
    scan(page, "A3")
    expect(page.locator("#ignored")).to_contain_text("A3")
    (tmp_path / "hold").unlink()
    shows(page, "NOT TESTED", "A3")
    expect(page.locator("#recent li").first).to_contain_text("A2✓ Pass")

    scan(page, "A3")
    shows(page, "PASS", "A3")
    page.context.set_offline(True)
    shows(page, "NO CONNECTION")
    scan(page, "A4")
    page.context.set_offline(False)
    shows(page, "NOT TESTED", "A4")
    page.reload()
    shows(page, "NOT TESTED", "A4")
    scan(page, "A4")
    shows(page, "PASS", "A4")

    assert running.close() == 0
    shows(page, "NO CONNECTION")
    again = panel("--sim", "--plan", PLAN, "--port", running.port)
    shows(page, "READY")
    scan(page, "A5")
    shows(page, "PASS", "A5")
    expect(page.locator("#counts")).to_have_text("5 of 5 passed")
    assert [record.serial for record in again.records()] == ["A1", "A2", "A3", "A4", "A5"]


@pytest.fixture
def dead_database():
    """Our own port, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"postgresql://line:secret-word@127.0.0.1:{held.getsockname()[1]}/factory"


def test_stop_fault_and_alarm_while_the_database_is_down(panel, page, tmp_path, dead_database):
    running = panel("--sim", "--plan", PLAN, "--alarm-after", 2, "--database", dead_database)
    page.goto(running.url)
    shows(page, "READY")
    (tmp_path / "hold").touch()
    scan(page, "A1")
    until((tmp_path / "powered").exists)
    page.click("#stop")
    shows(page, "STOPPED", "A1")
    (tmp_path / "hold").unlink()
    scan(page, "ERROR")
    shows(page, "CALL ENGINEER", "ERROR")
    expect(page.locator("#details")).to_contain_text("a <b>slip</b> in the plan")

    for serial in ("BAD1", "BAD2"):
        expect(page.locator("#alarm")).to_be_hidden()
        scan(page, serial)
        shows(page, "FAIL", serial)
    expect(page.locator("#reason")).to_have_text("Overcharge protection: wrong voltage (cell 2)")
    scan(page, "A1")
    shows(page, "NOT TESTED", "A1")
    page.reload()
    expect(page.locator("#alarm")).to_contain_text("2 failed in a row")
    page.click("#acknowledge")
    shows(page, "READY")
    scan(page, "A1")
    shows(page, "PASS", "A1")
    expect(page.locator("#retest")).to_be_hidden()
    expect(page.locator("#counts")).to_have_text("1 of 3 passed")
    expect(page.locator("#upload")).to_contain_text("upload is failing. 5 kept here")
    assert "secret-word" not in str(running.state())
