import re
from dataclasses import replace

import pytest

from hil.report.html.run import run_report


def text(html):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL).split())


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({}, "PASS"),
        ({"verdict": "fail"}, "FAIL"),
        ({"verdict": "error"}, "ERROR"),
        ({"verdict": "aborted", "measurements": [], "finished": None}, "ABORTED"),
        ({"partial": True}, "PARTIAL"),
        ({"complete": False}, "INCOMPLETE"),
    ],
)
def test_only_a_whole_passed_run_says_pass(passed, changes, word):
    page = run_report(passed.model_copy(update=changes), [])
    assert f"<strong>{word}</strong>" in page
    assert ("PASS" in text(page)) == (word == "PASS")


def test_a_failed_measurement_is_never_under_a_pass(record):
    record.verdict = "pass"
    assert "<strong>FAIL</strong>" in run_report(record, [])


def test_failures_come_first_with_their_margins_and_notes(record):
    top = text(run_report(record, [])).split("All measurements")[0]
    assert record.reason in top
    assert "7 4.2812 ± 0.0016 V 4.225 V 4.275 V -6.2 mV FAIL" in top
    assert "no value -80 mV -20 mV FAIL CO never dropped" in top
    assert "V_REL1" not in top


def test_marks_are_words(record):
    page = text(run_report(record, []))
    for words in ("+0.9 mV pass marginal", "+1.98 kΩ pass provisional", "not tested There is no", "2026-01-31 overdue"):
        assert words in page


def test_provenance(record):
    page = text(run_report(record, []))
    for words in (record.id, record.instruments[0].identity, record.retries[0].cause, "50 µA is", "TOV = 100 nF"):
        assert words in page


def test_simulation_is_in_the_title_at_the_top_and_on_every_sheet(passed):
    assert "SIMULATED" not in run_report(passed, [])
    passed.simulated = True
    page = run_report(passed, [])
    assert "<title>SIMULATED" in page
    assert text(page.split("<body>")[1]).startswith("SIMULATED")
    assert 'class="watermark"' in page


def test_live_outputs_are_above_the_verdict(passed):
    assert "NOT CONFIRMED" not in run_report(passed, [])
    passed.outputs_off = False
    assert "OUTPUTS NOT CONFIRMED OFF" in run_report(passed, []).split("<strong>")[0]


def test_plots_of_failures_come_first(record, plots):
    page = run_report(record, [*plots, replace(plots[0], traces={})])
    names = re.findall(r"<figcaption>.*?<b>(.*?)</b>", page)
    assert names == ["T_OV cell 6", "T_OV cell 1", "T_REL1 cell 1", "T_SHORT"]
    assert "Delay 312 µs" in page


def test_users_text_stays_text(record, plots):
    markup = '"><script>{{ 7 * 7 }}</script>'
    for field in ("serial", "lot", "operator", "station", "plan", "reason", "limits_origin"):
        setattr(record, field, markup)
    record.measurements[0].note = record.measurements[0].unit = record.instruments[0].identity = markup
    page = run_report(record, [replace(plots[0], symbol=markup, traces={markup: plots[0].traces["CO"]})])
    assert "<script" not in page
    assert "&lt;script&gt;{{ 7 * 7 }}" in page


def test_the_page_is_small_and_stands_alone(record, plots):
    page = run_report(record, plots * 4)
    assert len(page) < 300_000
    assert not re.search(r'src=|href="[^#]|url\(|@import', page)
