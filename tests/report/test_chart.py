import re
from xml.etree import ElementTree

import numpy as np
import pytest

from hil.report.charts.chart import Axis, Chart, decimate, svg
from hil.report.charts.waveform import waveform
from hil.results.record import Plot


@pytest.mark.parametrize(
    ("axis", "title", "labels"),
    [
        (Axis(-90e-6, 430e-6, "s", "Time"), "Time (µs)", ["0", "100", "200", "300", "400"]),
        (Axis(4.225, 4.275, "V"), "V", ["4.23", "4.24", "4.25", "4.26", "4.27"]),
        (Axis(-1, 2, label="Cpk", tick_count=3), "Cpk", ["-1", "0", "1", "2"]),
    ],
)
def test_ticks_are_round(axis, title, labels):
    assert (axis.title(), [label for _, label in axis.ticks()]) == (title, labels)


def test_one_sample_glitches_survive_in_few_points():
    y = np.zeros(100_000)
    y[[12_345, 70_001]] = 50, -30
    points = decimate(np.arange(y.size) // 250, y).tolist()
    assert [49, 50] in points
    assert [280, -30] in points
    assert (points[0], points[-1]) == ([0, 0], [399, 0])
    assert len(points) < 12


def test_a_missing_sample_leaves_a_gap():
    chart = Chart(Axis(0, 4), Axis(0, 1))
    chart.line(range(5), [0, 1, np.nan, 1, 0])
    assert re.search(r'class="line".*? d="(.*?)"', chart.elements())[1].count("M") == 2


def test_bars_and_reference_lines_are_to_scale():
    chart = Chart(Axis(0, 2), Axis(0, 10), height=100)
    chart.band((0, 1), (0, 10), "bar")
    chart.band((1, 2), (0, 4), "bar")
    chart.horizontal(5, "<limit>")
    chart.vertical(3, "off the chart")
    picture = ElementTree.fromstring(svg(chart, description='"bars"'))
    assert [float(bar.get("height")) for bar in picture.iter("rect")] == [100, 40]
    assert "<limit>" in picture.itertext()
    assert "off the chart" not in picture.itertext()


@pytest.mark.parametrize("volts", [[], [1.0], [0.0, 0.0], [np.nan, np.inf], [4.2, 9.9e37]])
@pytest.mark.parametrize("marks", [(), (0.0,), (0.0, 0.0), (np.nan, 1.0)])
def test_a_poor_capture_still_makes_a_picture(volts, marks):
    trace = np.arange(len(volts), dtype=float), np.array(volts)
    picture = waveform(Plot("T_OV", 1, {"VCC": trace, "CO": trace}, marks))
    assert len(ElementTree.fromstring(picture)) == 2
    assert not re.search(r"nan|inf", picture)
