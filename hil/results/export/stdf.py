"""Runs as one STDF V4 file. docs/exports.md says what goes where."""

import math
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from hil.parts.bins import BINS, OTHER, PASS
from hil.results import wording
from hil.results.export.frames import conditions
from hil.results.export.stdf_records import ABNORMAL_END, FAILED, NO_VERDICT, RETEST, Encoder
from hil.results.files import write_atomic
from hil.results.pooling import Kind, Pooling
from hil.results.record import JUDGED, Measurement, Record, standing
from hil.results.serials import unit_key

SIMULATED_BIN, NO_VERDICT_BIN = 98, 99
MIXED = "MIXED"
_HEADER = {
    "LOT_ID": "lot",
    "PART_TYP": "part",
    "NODE_NAM": "station",
    "JOB_NAM": "plan",
    "OPER_NAM": "operator",
    "EXEC_VER": "software",
}


def write_stdf(path: Path, records: Iterable[Record], any_real: bool) -> list[str]:
    """There must be at least one record. Returns what the user should be told."""
    file = _File(any_real)

    def blocks() -> Iterator[bytes]:
        # The header speaks of every run, so the parts wait on disk until it is known.
        with tempfile.TemporaryFile(dir=path.parent) as parts:
            parts.writelines(map(file.part, records))
            yield file.header()
            parts.seek(0)
            yield from iter(lambda: parts.read(1 << 20), b"")
        yield file.summary()

    write_atomic(path, blocks())
    return file.notices()


_Setup = tuple[str | None, Kind]
"""A run's lot and kind, which decide whether another run of its unit is a retest."""


class _File:
    def __init__(self, any_real: bool) -> None:
        self._any_real = any_real
        self._encode = Encoder()
        self._seen: dict[str, set[str]] = {field: set() for field in _HEADER}
        self._tests: dict[int, str] = {}
        self._pooling = Pooling()
        self._setups: dict[_Setup, _Setup] = {}
        """Holds each setup once, so that the units share them and take less memory."""
        self._units: dict[tuple[str, bool], tuple[str, dict[_Setup, bool]]] = {}
        """For each serial: its first spelling, and whether it has had a verdict with each setup."""
        self._bins: Counter[int] = Counter()
        self._retests = self._simulated = self._widened = 0
        self._started, self._finished = math.inf, 0.0

    def part(self, record: Record) -> bytes:
        self._note(record)
        flags, bin = self._flags_and_bin(record)
        name, retest = self._identify(record)
        self._bins[bin] += 1
        self._retests += retest
        kinds = [word for word, cause in (("SIMULATED", record.simulated), ("PARTIAL", record.partial)) if cause]
        marks = dict.fromkeys([*kinds, *map(str.upper, wording.marks(record)), wording.outcome(record)])
        text = f"{' '.join(marks)}; run={record.id}; part={record.part}; lot={record.lot or ''}; plan={record.plan}"
        tests = sum(each.verdict != "not-tested" or each.value is not None for each in record.measurements)
        end = self._encode.prr(flags | (RETEST if retest else 0), tests, bin, record.bench_seconds, name, text)
        cautions = map(self._encode.dtr, wording.cautions(record))
        return b"".join([self._encode.pir(), *self._results(record), *cautions, end])

    def _results(self, record: Record) -> Iterator[bytes]:
        repeats: Counter[str] = Counter()
        for each in record.measurements:
            name = _test_name(each)
            repeats[name] += 1
            name += f" #{repeats[name]}" if repeats[name] > 1 else ""
            yield self._encode.ptr(self._number(name), name, each)
            ends = {"above": each.above, "below": each.below}
            if text := " ".join(f"{side}={end!r}" for side, end in ends.items() if end is not None):
                yield self._encode.dtr(f"{name}: {text}")

    def _flags_and_bin(self, record: Record) -> tuple[int, int]:
        if record.simulated and self._any_real:
            # A yield tool adds up the bins of the whole file.
            return NO_VERDICT | FAILED, SIMULATED_BIN
        if standing(record) not in JUDGED:
            # FAILED too, for the readers that look at no other flag.
            return ABNORMAL_END | NO_VERDICT | FAILED, NO_VERDICT_BIN
        if wording.outcome(record) == "PASS":
            return 0, PASS
        return FAILED, record.bin if record.bin and record.bin != PASS else OTHER

    def header(self) -> bytes:
        texts = {field: MIXED if len(seen) > 1 else "".join(seen) for field, seen in self._seen.items()}
        counted = {
            "SIMULATED: {} of {} runs tested no real unit": self._simulated,
            "WIDENED: {} of {} runs had limits wider than the datasheet's": self._widened,
        }
        if said := [text.format(count, self._bins.total()) for text, count in counted.items() if count]:
            texts["USER_TXT"] = "; ".join(said)
        mode = "D" if self._simulated else " "  # development
        return self._encode.far() + self._encode.mir(self._started, mode, TSTR_TYP="hil", EXEC_TYP="hil", **texts)

    def summary(self) -> bytes:
        names, bins = BINS | {SIMULATED_BIN: "Simulated", NO_VERDICT_BIN: "No verdict"}, self._bins
        blocks = [self._encode.bins(each, bins[each], each == PASS, names.get(each, "")) for each in sorted(bins)]
        blocks.append(self._encode.pcr(bins.total(), self._retests, bins[NO_VERDICT_BIN], bins[PASS]))
        return b"".join(blocks) + self._encode.mrr(self._finished)

    def notices(self) -> list[str]:
        notices = [
            f"An STDF header names one {name}, so this one says {MIXED}. For a yield tool, export each --{name} alone."
            for field, name in _HEADER.items()
            if name in ("lot", "part", "plan") and len(self._seen[field]) > 1
        ]
        if self._encode.escaped:
            notices.append("STDF text is ASCII, so other characters are written as escapes, such as \\u6279.")
        if self._encode.shortened:
            notices.append("STDF text ends at 255 characters, so some was cut short. The CSV export has it whole.")
        return notices

    def _note(self, record: Record) -> None:
        for field, name in _HEADER.items():
            self._seen[field].add(getattr(record, name) or "")
        self._simulated += record.simulated
        self._widened += bool(record.widened)
        self._started = min(self._started, record.started.timestamp())
        self._finished = max(self._finished, (record.finished or record.started).timestamp())

    def _number(self, name: str) -> int:
        """It depends on the name alone, and so is the same in every file. Some readers take it as signed."""
        number = zlib.crc32(name.encode("unicode_escape")) & 0x7FFFFFFF
        while self._tests.setdefault(number, name) != name:
            number = (number + 1) & 0x7FFFFFFF
        return number

    def _identify(self, record: Record) -> tuple[str, bool]:
        """The PART_ID, and whether this run replaces an earlier one.

        A retest replaces whatever has its PART_ID. So a pass on other terms, or in simulation, gets its own,
        and a run without a verdict replaces no verdict.
        """
        if not record.serial:
            return record.id, False
        judged, apart = standing(record) in JUDGED, record.simulated and self._any_real
        name, setups = self._units.setdefault((unit_key(record.serial), apart), (record.serial, {}))
        setup = record.lot, Kind.of(record)
        self._pooling.learn(record)
        same = (each for each in setups if self._terms(each) == self._terms(setup))
        setup = next(same, None) or self._setups.setdefault(setup, setup)
        retest = setup in setups and (judged or not setups[setup])
        setups[setup] = judged or setups.get(setup, False)
        place = list(setups).index(setup)
        return name + ("~SIM" if apart else "") + (f"~{place + 1}" if place else ""), retest

    def _terms(self, setup: _Setup) -> tuple[object, ...]:
        lot, kind = setup
        return lot and unit_key(lot), kind.board, self._pooling.terms(kind)


def _test_name(measurement: Measurement) -> str:
    temperature = "" if measurement.temperature is None else f"at {measurement.temperature:g}C"
    words = wording.name(measurement.symbol, measurement.cell), temperature, conditions(measurement)
    return " ".join(filter(None, words))
