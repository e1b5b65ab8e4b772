"""A stimulus, the band that the model allows, and what the pins did, on one time axis."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from hil.report.charts.chart import Axis, Chart, Floats, svg

Band = Sequence[tuple[float, float, str]]
"""Start, end and level: high, low or either."""

_COLUMNS = 1500
_MOST_MARKS = 40


def band_plot(
    traces: Mapping[str, tuple[ArrayLike, ArrayLike]],
    bands: Mapping[str, Band],
    marks: Sequence[float] = (),
    *,
    window: tuple[float, float] | None = None,
    width: int = 480,
) -> Markup:
    """A sample holds until the next. Each pin's chart is shaded where the pin may be, and its trace is optional.

    Time is shown from `window`'s start if that is too far from zero for the ticks to be read.
    """
    arrays = {name: (np.asarray(t, dtype=float), np.asarray(v, dtype=float)) for name, (t, v) in traces.items()}
    arrays = {name: trace for name, trace in arrays.items() if trace[0].size}
    if window is None:
        ends = [(times[0], times[-1]) for times, _ in arrays.values()]
        whole = Axis.around(ends or [span[:2] for band in bands.values() for span in band])
        window = whole.low, whole.high
    zero = window[0] if abs(window[0]) > 1e4 * (window[1] - window[0]) else 0.0
    label = f"Time after {round(zero, 9)} s" if zero else "Time"
    time = Axis(window[0] - zero, window[1] - zero, "s", label, tick_count=width // 60)
    shown = {name: _steps(times - zero, volts, time) for name, (times, volts) in arrays.items()}

    cells = [name for name in shown if re.fullmatch(r"cell\d+", name)]
    groups = {"Cells": cells} if len(cells) > 1 else {}
    groups |= {name: [name] for name in (*shown, *bands) if name not in groups.get("Cells", ())}
    charts = []
    for index, (title, names) in enumerate(sorted(groups.items(), key=lambda group: group[0] in bands)):
        drawn = {name: shown[name] for name in names if name in shown}
        volts = np.concatenate([[], *(volts for _, volts in drawn.values())])
        level = _pin_axis(title, arrays.get(title)) if title in bands else _input_axis(title, volts)
        chart = Chart(time, level, width, height=54 if len(names) == 1 else 80, x_labels=index == len(groups) - 1)
        if title in bands:
            _shade(chart, [(start - zero, end - zero, allowed) for start, end, allowed in bands[title]])
        for mark in marks[:_MOST_MARKS]:
            chart.vertical(mark - zero)
        for trace in drawn.values():
            chart.line(*trace, "line" if title in bands else "line stimulus")
        if len(names) > 1:
            chart.caption((time.low + time.high) / 2, _extremes(drawn))
        charts.append(chart)
    return svg(*charts, description=f"{', '.join(groups)} against time, and the levels allowed for {', '.join(bands)}")


def _steps(times: Floats, volts: Floats, axis: Axis) -> tuple[Floats, Floats]:
    """The corners of the part that is in view. Of many samples, only the extremes in each narrow column."""
    first = max(int(np.searchsorted(times, axis.low, side="right")) - 1, 0)
    last = int(np.searchsorted(times, axis.high)) + 1
    times, volts = times[first:last], volts[first:last]
    if times.size < 2:
        return times, volts
    # The last sample only ends the one before it.
    end, times, volts = times[-1], times[:-1], volts[:-1]
    starts = np.unique(np.append(0, np.searchsorted(times, np.linspace(axis.low, axis.high, _COLUMNS))))
    starts = starts[starts < times.size]
    stops = np.append(starts[1:], times.size)
    least, most = np.fmin.reduceat(volts, starts), np.fmax.reduceat(volts, starts)
    x = np.column_stack([*[times[starts]] * 3, times[stops - 1], np.append(times[starts[1:]], end)])
    return x.ravel(), np.column_stack([volts[starts], least, most, volts[stops - 1], volts[stops - 1]]).ravel()


def _input_axis(title: str, volts: Floats) -> Axis:
    if title == "open_wire":
        return Axis.around(np.append(volts, (0, 4)), None, "Open wire (cell)", pad=0.12, tick_count=4)
    # At least 100 mV, or noise would look like a stimulus.
    return Axis.around(np.append(volts, volts[:1] + np.array([-0.05, 0.05])), "V", title, pad=0.12, tick_count=5)


def _pin_axis(pin: str, trace: tuple[Floats, Floats] | None) -> Axis:
    """The axis spans the whole trace, so that a pin which is stuck within the view is still drawn high or low."""
    if trace is None:
        return Axis(-0.2, 1.2, None, f"{pin} (1 high, 0 low)", tick_count=2)
    ends = np.fmin.reduce(trace[1]), np.fmax.reduce(trace[1])
    return Axis.around([*ends, 0.0, 5.0], "V", pin, pad=0.15, tick_count=4)


def _shade(chart: Chart, band: Band) -> None:
    """The upper half for high, the lower half for low, and the whole height for either."""
    x, y = chart.x, chart.y
    middle, pixel = (y.low + y.high) / 2, (x.high - x.low) / chart.width
    for level, heights in (("high", (middle, y.high)), ("low", (y.low, middle)), ("either", (y.low, y.high))):
        merged: list[list[float]] = []
        for start, end, allowed in band:
            if allowed != level or end <= x.low or start >= x.high:
                continue
            if merged and start - merged[-1][1] < pixel:
                merged[-1][1] = end
            else:
                merged.append([start, end])
        for start, end in merged:
            chart.band((start, end), heights, "either" if level == "either" else "allowed")


def _extremes(cells: Mapping[str, tuple[Floats, Floats]]) -> str:
    """Names the cells that stand out, since their lines look alike."""
    words = []
    for word, sign in (("highest", 1), ("lowest", -1)):
        peaks = sorted((float(np.fmax.reduce(sign * volts)), name) for name, (_, volts) in cells.items())
        if peaks[-1][0] - peaks[-2][0] > 0.02:
            words.append(f"{word}: {peaks[-1][1]}")
    return ", ".join(words)
