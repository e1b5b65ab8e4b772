"""Small charts as inline SVG.

Not Matplotlib: importing it and drawing a run's waveforms takes seconds, and every tested unit gets a report. These
take about a millisecond each, stay sharp in print, keep their text searchable and take their look from style.css.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray

from hil.files import units

Floats = NDArray[np.float64]

_LEFT, _RIGHT, _TOP = 50, 14, 18
_FINE = 2
"""Steps in a pixel of a line's height. Whole numbers keep the file small."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    unit: str | None = None
    label: str = ""
    tick_count: int = 6
    """The axis has at most about this many ticks."""

    @classmethod
    def around(
        cls, values: ArrayLike, unit: str | None = None, label: str = "", pad: float = 0.0, tick_count: int = 6
    ) -> Self:
        """An axis that holds every finite value, with `pad` of their span to spare at each end."""
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        flat = math.isclose(low, high, abs_tol=1e-18)
        spare = (abs(high) * 0.05 or 1.0) if flat else (high - low) * pad
        return cls(low - spare, high + spare, unit, label, tick_count)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, 1, 2 or 5 times a power of ten apart, with their text in the unit of `title`."""
        rough = (self.high - self.low) / self.tick_count
        exponent = math.floor(math.log10(rough))
        step = next(n * 10.0**exponent for n in (1, 2, 5, 10) if n * 10.0**exponent >= rough * (1 - 1e-9))
        power = self._prefix()[0]
        decimals = max(0, power - math.floor(math.log10(step) + 1e-9))
        counts = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return [(n * step, f"{n * step / 10.0**power:.{decimals}f}") for n in counts]

    def title(self) -> str:
        symbol = self._prefix()[1]
        return f"{self.label} ({symbol})" if self.label and symbol else self.label or symbol

    def _prefix(self) -> tuple[int, str]:
        return units.prefix(max(abs(self.low), abs(self.high)), self.unit)


class Chart:
    """One pair of axes. Things are drawn in the order given, and `style` is a class in style.css."""

    def __init__(self, x: Axis, y: Axis, width: int = 480, height: int = 200, x_labels: bool = True) -> None:
        """`height` is that of the plotted area, so that stacked charts match whether or not they label x."""
        self.x, self.y, self.width, self.x_labels = x, y, width, x_labels
        self._right, self._bottom = width - _RIGHT, _TOP + height
        self.height = self._bottom + (34 if x_labels else 4)
        self._shapes: list[str] = []

    def line(self, x: ArrayLike, y: ArrayLike, style: str = "line") -> None:
        """A trace of any length. A sample that is not finite leaves a gap."""
        xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        good = np.flatnonzero(np.isfinite(xs) & np.isfinite(ys))
        path = ""
        for piece in np.split(good, np.flatnonzero(np.diff(good) > 1) + 1) if good.size else ():
            points = decimate(np.rint(self._across(xs[piece])), np.rint(self._down(ys[piece]) * _FINE))
            steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())) or "0 0"
            path += f"M{points[0, 0]} {points[0, 1]}l{steps.replace(' -', '-')}"
        self._shapes.append(f'<path class="{escape(style)}" transform="scale(1 {1 / _FINE})" d="{path}"/>')

    def band(
        self, x: tuple[float, float] | None = None, y: tuple[float, float] | None = None, style: str = "band"
    ) -> None:
        """Shade a range of x, of y or of both."""
        left, right = sorted(self._across(x or (self.x.low, self.x.high)))
        top, bottom = sorted(self._down(y or (self.y.low, self.y.high)))
        box = f'x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
        self._shapes.append(f'<rect class="{escape(style)}" {box}/>')

    def dots(self, x: ArrayLike, y: ArrayLike, style: str = "dots") -> None:
        self.spans(x, y, y, style)

    def spans(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: str = "spans") -> None:
        """An upright stroke at each x. Its ends are round, so one of no length is a dot."""
        ends = zip(self._across(x), self._down(high), self._down(low), strict=True)
        if path := "".join(f"M{across:.1f} {top:.1f}v{bottom - top:.3g}" for across, top, bottom in ends):
            self._shapes.append(f'<path class="{escape(style)}" d="{path}"/>')

    def vertical(self, x: float, label: str = "") -> None:
        if self.x.low <= x <= self.x.high:
            self._shapes.append(f'<path class="reference" d="M{self._across(x):.1f} {_TOP}V{self._bottom}"/>')
            self.caption(x, label)

    def horizontal(self, y: float, label: str = "", style: str = "reference") -> None:
        if self.y.low <= y <= self.y.high:
            down = float(self._down(y))
            self._shapes.append(f'<path class="{escape(style)}" d="M{_LEFT} {down:.1f}H{self._right}"/>')
            self._shapes.append(_text(self._right - 3, down - 3, label, "end"))

    def key(self, place: int, label: str, style: str) -> None:
        """An entry of a legend above the plotted area. Place 0 is at the right."""
        right = self._right - 76 * place
        self._shapes.append(f'<path class="{escape(style)}" d="M{right - 66} {_TOP - 8}h22"/>')
        self._shapes.append(_text(right - 40, _TOP - 5, label, "start"))

    def caption(self, x: float, label: str) -> None:
        """Text above the plotted area, centred on x."""
        self._shapes.append(_text(float(self._across(x)), _TOP - 5, label, "middle strong"))

    def elements(self) -> str:
        grid, labels = "", [_text(4, _TOP - 5, self.y.title(), "strong")]
        for value, label in self.y.ticks():
            down = float(self._down(value))
            grid += f"M{_LEFT} {down:.1f}H{self._right}"
            labels.append(_text(_LEFT - 5, down + 3.5, label, "end"))
        for value, label in self.x.ticks():
            across = float(self._across(value))
            grid += f"M{across:.1f} {_TOP}V{self._bottom}"
            if self.x_labels:
                labels.append(_text(across, self._bottom + 14, label, "middle"))
        if self.x_labels:
            labels.append(_text((_LEFT + self._right) / 2, self._bottom + 29, self.x.title(), "middle"))
        frame = f'<path class="frame" d="M{_LEFT} {_TOP}H{self._right}V{self._bottom}H{_LEFT}Z"/>'
        return "".join([f'<path class="grid" d="{grid}"/>', frame, *self._shapes, *labels])

    def _across(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), (self.x.low, self.x.high), (_LEFT, self._right)))

    def _down(self, y: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(y, dtype=float), (self.y.low, self.y.high), (self._bottom, _TOP)))


def svg(*charts: Chart, description: str) -> Markup:
    """One picture of charts, each under the last. The description is for those who cannot see it."""
    groups, top = "", 0
    for chart in charts:
        groups += f'<g transform="translate(0 {top})">{chart.elements()}</g>'
        top += chart.height
    box = f"0 0 {max(chart.width for chart in charts)} {top}"
    return Markup(f'<svg class="chart" viewBox="{box}" role="img" aria-label="{escape(description)}">{groups}</svg>')


def decimate(columns: Floats, y: Floats) -> NDArray[np.int64]:
    """The least and greatest y in each column of pixels, as (x, y) rows, so that a one-sample glitch survives."""
    starts = np.flatnonzero(np.diff(columns, prepend=np.inf))
    least, most = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    rising = y[starts] <= y[np.append(starts[1:], y.size) - 1]
    pairs = np.column_stack([np.where(rising, least, most), np.where(rising, most, least)])
    points = np.column_stack([np.repeat(columns[starts], 2), pairs.ravel()]).astype(np.int64)
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    # The inside of a level stretch adds nothing.
    level = np.diff(points[:, 1]) == 0
    kept: NDArray[np.int64] = points[~(np.append(False, level) & np.append(level, False))]
    return kept


def _text(x: float, y: float, text: str, style: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" class="{style}">{escape(text)}</text>' if text else ""
