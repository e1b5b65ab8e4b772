"""A scope capture as a picture: the stimulus above the pins, on one time axis."""

import math

import numpy as np
from markupsafe import Markup

from hil.files import units
from hil.report.charts.band import band_plot
from hil.report.charts.chart import Axis, Chart, svg
from hil.results import wording
from hil.results.record import Plot


def waveform(plot: Plot) -> Markup:
    """Time counts from the first mark, so that the delay can be read off the axis. Needs at least one trace."""
    if plot.bands:
        return band_plot(plot.traces, plot.bands, plot.marks)
    marks = [mark for mark in plot.marks if math.isfinite(mark)]
    times = np.concatenate([marks, *(seconds for seconds, _ in plot.traces.values())])
    zero = marks[0] if marks else float(min(times[np.isfinite(times)][:1], default=0.0))
    marks = [mark - zero for mark in marks]
    time = Axis.around(times - zero, "s", "Time from the first mark" if marks else "Time", tick_count=9)

    charts = []
    for index, (name, (seconds, volts)) in enumerate(plot.traces.items()):
        # A pin's axis holds 0 to 1 V at least, or the noise on a pin that never moved would look like switching.
        level = Axis.around(np.append(volts, (0.0, 1.0)) if index else volts, "V", name, pad=0.12, tick_count=5)
        chart = Chart(time, level, height=54, x_labels=index == len(plot.traces) - 1)
        if len(marks) > 1:
            chart.band(x=(marks[0], marks[-1]))
        for mark in marks:
            chart.vertical(mark)
        chart.line(seconds - zero, volts, "line" if index else "line stimulus")
        charts.append(chart)
    if len(marks) > 1:
        # Kept to the right of the stimulus's name, which shares the line.
        middle = float(np.clip(marks[-1] / 2, *np.interp((0.4, 0.8), (0, 1), (time.low, time.high))))
        charts[0].caption(middle, f"Delay {units.quantity(marks[-1], 's')}")
    return svg(*charts, description=f"{wording.name(plot.symbol, plot.cell)}: {', '.join(plot.traces)} against time")
