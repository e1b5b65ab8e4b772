"""Keithley 2400 source-measure unit, on RS-232 (8 data bits, no parity, no flow control).

The commands come from the 2400 user's manual and public drivers; this driver has not met a real unit. The lower bits of
the status word, `:SENS:FUNC:CONC` and `:SYST:LFR` rest on public drivers alone. Accuracy up to 20 V and 1 mA is the
specification's.

Assumed: the accuracy of the other ranges and of readings shorter than a mains cycle; the settling time; that both
levels of a pulse, sent as one line, reach the output; and that no relative offset has been set on the front panel.
The terminals, front or rear, stay as they are. It has no high-capacitance mode.
"""

from instruments.checks import check_choice
from instruments.connector import Connector
from instruments.drivers.smu.ranges import OVERRANGE, Ranges, Source
from instruments.drivers.smu.scpi_smu import ScpiSmu
from instruments.errors import SettingError
from instruments.scpi import Scpi, Setting
from instruments.visa_link import MAX_REPLY, VisaLink

_MEASURED = {
    "VOLT": {0.2: (1.2e-4, 300e-6), 2.0: (1.2e-4, 300e-6), 20.0: (1.5e-4, 1.5e-3), 200.0: (1.5e-4, 10e-3)},
    "CURR": {
        1e-6: (2.9e-4, 300e-12),
        1e-5: (2.7e-4, 700e-12),
        1e-4: (2.5e-4, 6e-9),
        1e-3: (2.7e-4, 60e-9),
        1e-2: (3.5e-4, 600e-9),
        1e-1: (5.5e-4, 6e-6),
        1.0: (2.2e-3, 570e-6),
    },
}
_SOURCED = {0.2: (2e-4, 600e-6), 2.0: (2e-4, 600e-6), 20.0: (2e-4, 2.4e-3), 200.0: (2e-4, 24e-3)}
_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600)
_TERMINATORS = {"CR": "\r", "LF": "\n", "CR+LF": "\r\n", "LF+CR": "\n\r"}

# Bits of a reading's status word.
_AT_LIMIT, _AT_TOP_OF_RANGE = 1 << 3, 1 << 16
_BOTH_MEASURED = 1 << 11 | 1 << 12
_SOURCING = {"VOLT": 1 << 14, "CURR": 1 << 15}


class Keithley2400(ScpiSmu):
    settle_seconds = 0.0004
    _model = r"KEITHLEY INSTRUMENTS INC\., ?MODEL 2400,"
    _ranges = Ranges(_MEASURED, _SOURCED, least_limit={"VOLT": 200e-6, "CURR": 1e-9}, step=2.5e-5)
    _marker = Setting(":FORM:ELEM", "VOLT,CURR,STAT")

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        baud: int = 9600,
        terminator: str = "LF",
        pause: float = 0.0,
        mains_hz: int | None = None,
    ) -> None:
        """`baud` and `terminator` (CR, LF, CR+LF or LF+CR) must be those of the front panel's RS-232 menu."""
        super().__init__(resource, connector, name=name, timeout=timeout, mains_hz=mains_hz)
        check_choice(self, "baud", baud, _BAUDS)
        if (end := _TERMINATORS.get(str(terminator).upper(), terminator)) not in _TERMINATORS.values():
            check_choice(self, "terminator", terminator, _TERMINATORS)
        # This link, with the settings of RS-232, replaces the plain one.
        # The panel's terminator is that of replies. On RS-232 the manual has a command run once its CR arrives.
        self._link = VisaLink(
            self,
            self._model,
            read_terminator=end,
            write_terminator="\r",
            baud=int(baud),
            pause=pause,
            longest_reply=MAX_REPLY,
        )
        self._scpi = Scpi(self._link, chained=True)

    def _open_when_off(self, channel: int) -> list[Setting]:
        return [Setting(":OUTP:SMOD", "HIMP")]

    def _prepare(self, channel: int, source: Source, first: bool) -> None:
        self._scpi.keep(
            # Either of these would let the instrument drive the output by itself for a reading.
            Setting(":SOUR:CLE:AUTO", 0),
            Setting(":SENS:RES:MODE", "MAN"),
            Setting(":SENS:FUNC:CONC", 1),
            Setting(":SENS:AVER", 0),
            Setting(":SYST:RSEN", 0),
            Setting(":SYST:AZER:STAT", 1),
            Setting(":ARM:SOUR", "IMM"),
            Setting(":ARM:COUN", 1),
            Setting(":TRIG:SOUR", "IMM"),
            Setting(":TRIG:COUN", 1),
        )
        if first:
            # Otherwise the field of the sourced quantity holds its set point.
            self._scpi.command(':SENS:FUNC "VOLT","CURR"')
        sour = f":SOUR:{source.function}"
        self._scpi.keep(
            Setting(":SOUR:FUNC", source.function),
            Setting(f"{sour}:MODE", "FIX"),
            Setting(sour, 0, source.source_range * self._ranges.step),
            Setting(f"{sour}:RANG:AUTO", 0),
        )

    def _range(self, header: str, size: float) -> Setting:
        # It may name a range by the most that the range holds.
        return Setting(header, size, size * (OVERRANGE - 1))

    def _set_limit(self, channel: int, source: Source, before: Source | None) -> None:
        if before is None:
            # It refuses a limit far below the present range, and a range above the present limit. The lowest range
            # suits every limit, and choosing it ends autoranging.
            self._scpi.set(self._range(f":SENS:{source.other}:RANG", min(_MEASURED[source.other])))
        super()._set_limit(channel, source, before)

    def _read(self, channel: int, source: Source) -> tuple[float, float, bool]:
        volts, amps, word = self._scpi.ask_numbers(":READ?", 3)
        status = int(word) if word.is_integer() and word > 0 else 0
        expected = _BOTH_MEASURED | _SOURCING[source.function]
        if status & expected != expected:
            problem = f"is not sourcing and measuring as it was set to (status {word:g}); was its front panel used?"
            raise self._link.error(problem, SettingError)
        return volts, amps, bool(status & (_AT_LIMIT | _AT_TOP_OF_RANGE))
