"""The bytes of STDF V4 records, little-endian. Every trailing field is written, since some readers need them."""

import math
import struct
import zlib

import numpy as np

from hil.results.record import Measurement

_HEAD, _SITE, _ALL_HEADS = 1, 1, 255
_NO_COUNT, _NO_PLACE = 0xFFFFFFFF, -32768
_LARGEST = float(np.finfo(np.float32).max)
_MIR_TEXTS = (
    "LOT_ID PART_TYP NODE_NAM TSTR_TYP JOB_NAM JOB_REV SBLOT_ID OPER_NAM EXEC_TYP EXEC_VER TEST_COD TST_TEMP USER_TXT "
    "AUX_FILE PKG_TYP FAMLY_ID DATE_COD FACIL_ID FLOOR_ID PROC_ID OPER_FRQ SPEC_NAM SPEC_VER FLOW_ID SETUP_ID "
    "DSGN_REV ENG_ID ROM_COD SERL_NUM SUPR_NAM"
)

# PART_FLG
RETEST, ABNORMAL_END, FAILED, NO_VERDICT = 0x01, 0x04, 0x08, 0x10
# TEST_FLG
_NO_VALUE, _NOT_RUN, _NOT_JUDGED, _TEST_FAILED = 0x02, 0x10, 0x40, 0x80
# PARM_FLG
_TOO_HIGH, _TOO_LOW, _INCLUSIVE = 0x08, 0x10, 0xC0
# OPT_FLAG
_NO_SPECIFICATION, _NO_LOW, _NO_HIGH = 0x0E, 0x40, 0x80


class Encoder:
    """Each method makes the record of its name. The encoder notes whether any text had to change."""

    escaped = shortened = False

    def far(self) -> bytes:
        return _record(0, 10, bytes([2, 4]))

    def mir(self, started: float, mode: str, **texts: str) -> bytes:
        fixed = struct.pack("<IIBcccHc", int(started), int(started), 1, mode.encode(), b" ", b" ", 65535, b" ")
        return _record(1, 10, fixed + self._texts(*(texts.get(name, "") for name in _MIR_TEXTS.split())))

    def pir(self) -> bytes:
        return _record(5, 10, bytes([_HEAD, _SITE]))

    def ptr(self, number: int, name: str, measurement: Measurement) -> bytes:
        value, low, high = (_single(each) for each in (measurement.value, measurement.low, measurement.high))
        flags = {"pass": 0, "fail": _TEST_FAILED, "not-tested": _NOT_JUDGED}[measurement.verdict]
        sides = _INCLUSIVE
        if value is None or measurement.value is None:
            flags |= _NO_VALUE | (_NOT_RUN if measurement.verdict == "not-tested" else 0)
        # A value just past a limit must not round onto it, or a reader that judges again would pass it.
        elif high is not None and measurement.high is not None and measurement.value > measurement.high:
            value, sides = max(value, _next(high, math.inf)), sides | _TOO_HIGH
        elif low is not None and measurement.low is not None and measurement.value < measurement.low:
            value, sides = min(value, _next(low, -math.inf)), sides | _TOO_LOW
        options = _NO_SPECIFICATION | (_NO_LOW if low is None else 0) | (_NO_HIGH if high is None else 0)
        body = struct.pack("<IBBBBf", number, _HEAD, _SITE, flags, sides, value or 0) + self._texts(name, "")
        body += struct.pack("<Bbbbff", options, 0, 0, 0, low or 0, high or 0)
        return _record(15, 10, body + self._texts(measurement.unit or "", *["%.7g"] * 3) + struct.pack("<ff", 0, 0))

    def dtr(self, text: str) -> bytes:
        return _record(50, 30, self._texts(text))

    def prr(self, flags: int, tests: int, bin: int, seconds: float, name: str, text: str) -> bytes:
        time = min(round(seconds * 1000), _NO_COUNT) if 0 < seconds < math.inf else 0
        fixed = struct.pack("<BBBHHHhhI", _HEAD, _SITE, flags, min(tests, 65535), bin, bin, _NO_PLACE, _NO_PLACE, time)
        return _record(5, 20, fixed + self._texts(name, text, ""))

    def bins(self, number: int, count: int, passed: bool, name: str) -> bytes:
        """An HBR and an SBR: the hardware and software bins are the same."""
        body = struct.pack("<BBHIc", _ALL_HEADS, 0, number, count, b"P" if passed else b"F") + self._texts(name)
        return _record(1, 40, body) + _record(1, 50, body)

    def pcr(self, parts: int, retests: int, aborted: int, good: int) -> bytes:
        return _record(1, 30, struct.pack("<BBIIIII", _ALL_HEADS, 0, parts, retests, aborted, good, _NO_COUNT))

    def mrr(self, finished: float) -> bytes:
        return _record(1, 20, struct.pack("<Ic", int(finished), b" ") + self._texts("", ""))

    def _texts(self, *texts: str) -> bytes:
        packed = b""
        for text in texts:
            data = text.encode("unicode_escape")
            self.escaped |= len(data) != len(text)
            if len(data) > 255:
                # The checksum keeps two long serials apart.
                data, self.shortened = data[:244] + b"...%08x" % zlib.crc32(data), True
            packed += bytes([len(data)]) + data
        return packed


def _record(kind: int, subtype: int, body: bytes) -> bytes:
    return struct.pack("<HBB", len(body), kind, subtype) + body


def _single(number: float | None) -> float | None:
    return None if number is None or not math.isfinite(number) else min(max(number, -_LARGEST), _LARGEST)


def _next(limit: float, towards: float) -> float:
    return float(np.nextafter(np.float32(limit), np.float32(towards)))
