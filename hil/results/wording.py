"""What is said about a run, in the same words on a page and in a terminal."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from hil.files import units
from hil.results.record import Measurement, Record

SIMULATED = "SIMULATED: a virtual chip on a virtual bench. No real unit was tested."
PARTIAL = "PARTIAL: tests were left out on purpose. Such a run can fail a unit but never pass it."
OUTPUTS_ON = "OUTPUTS NOT CONFIRMED OFF: the fixture may still be live. Switch the instruments off before touching it."
OUTPUTS_UNKNOWN = "Outputs not confirmed off: the run did not get that far."
CALIBRATION = "EXPIRED CALIBRATION: an instrument was past its date. The reason given for going on:"
RESULTS = {"pass": "pass", "fail": "FAIL", "not-tested": "not tested"}


def outcome(record: Record) -> str:
    """The verdict in a word. It is PASS only if the rest of the record agrees."""
    if record.verdict != "pass":
        return record.verdict.upper()
    if record.failures:
        return "FAIL"
    if record.partial:
        return "PARTIAL"
    return "PASS" if record.complete else "INCOMPLETE"


def reason(record: Record) -> str:
    return "" if outcome(record) == "PASS" else record.reason


def marks(record: Record) -> list[str]:
    """Single words to show in brackets after the verdict. `cautions` explains them."""
    applies = {"voided": record.voided, "widened": record.widened, "warning": record.warnings}
    return [word for word, cause in applies.items() if cause]


def marked(verdict: str, words: Sequence[str]) -> str:
    """Such as "PASS (simulated, widened)"."""
    return f"{verdict} ({', '.join(words)})" if words else verdict


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def cautions(record: Record) -> list[str]:
    """Sentences to show beside the verdict: that the run is voided, its widened limits, and its warnings."""
    return [*filter(None, [voided(record)]), *limit_cautions(record.widened, record.warnings)]


def limit_cautions(symbols: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """As `cautions`, for widened symbols and warnings that do not come from one record."""
    widened = [f"WIDENED: these limits are wider than the datasheet's: {', '.join(symbols)}."] if symbols else []
    return widened + [f"WARNING: {each}" for each in warnings]


def voided(record: Record) -> str:
    if (voiding := record.voided) is None:
        return ""
    return f"VOIDED by {voiding.by} on {voiding.time:%Y-%m-%d}, so this run does not count: {voiding.reason}"


def tally(record: Record) -> str:
    """Such as "88 passed, 2 failed, 1 marginal"."""
    results = Counter(map(result, record.measurements))
    words = {"pass": "passed", "FAIL": "failed", "recorded": "recorded", "not tested": "not tested"}
    text = ", ".join(f"{results[each]} {word}" for each, word in words.items() if results[each]) or "no measurements"
    marginal = sum(measurement.marginal for measurement in record.measurements)
    text = f"{text} ({marginal} marginal)" if marginal else text
    return f"{text}; bin {record.bin}, {record.bin_name}" if record.verdict == "fail" and record.bin else text


def name(symbol: str, cell: int | None) -> str:
    return symbol if cell is None else f"{symbol} cell {cell}"


def where(measurement: Measurement) -> str:
    """The point of a sweep, such as "85 °C, overdrive 10 mV"."""
    points = [f"{name} {units.quantity(volts, 'V')}" for name, volts in measurement.conditions.items()]
    return ", ".join(points if measurement.temperature is None else [f"{measurement.temperature:g} °C", *points])


def label(measurement: Measurement) -> str:
    return ", ".join(filter(None, (name(measurement.symbol, measurement.cell), where(measurement))))


def result(measurement: Measurement) -> str:
    """A value without limits is neither passed nor left out."""
    unjudged = measurement.verdict == "not-tested" and measurement.value is not None
    return "recorded" if unjudged else RESULTS[measurement.verdict]


def reading(measurement: Measurement) -> units.Reading:
    m = measurement
    shown = units.reading(m.value, m.unit, m.uncertainty, m.low, m.high)
    if m.value is not None or (m.above is None and m.below is None):
        return shown
    above, below = (
        "" if end is None else units.reading(end, m.unit, None, m.low, m.high).value for end in (m.above, m.below)
    )
    bounds = f"{above.split()[0]} < x < {below}" if above and below else f"> {above}" if above else f"< {below}"
    return replace(shown, value=bounds, with_uncertainty=bounds)


def limits(shown: units.Reading) -> str:
    if shown.low and shown.high:
        return f"{shown.low} to {shown.high}"
    if shown.low:
        return f"min {shown.low}"
    return f"max {shown.high}" if shown.high else ""
