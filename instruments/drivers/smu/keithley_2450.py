"""Keithley 2450 source-measure unit, in its SCPI command set (not TSP, and not its imitation of the 2400).

The commands come from the 2450 reference manual and public drivers; this driver has not met a real unit. The fields
named after `:READ?`, and `:SOUR:VOLT:HIGH:CAP`, rest on public drivers alone. `:SYST:LFR?` is in the manual of its
sibling, the 2461. Accuracy from 0.2 to 20 V and from 100 nA to 10 µA, and the settling time, are the data sheet's. That
of the other ranges and of readings shorter than a mains cycle is assumed, as is the settling in high-capacitance mode.

It leaves the choice of front or rear terminals as it finds it, and assumes that no relative offset, math function or
other unit has been set on the front panel.
"""

from instruments.drivers.smu.ranges import UNIT, Ranges, Source
from instruments.drivers.smu.scpi_smu import ScpiSmu
from instruments.errors import IdentityError
from instruments.roles import Reading
from instruments.scpi import Setting
from instruments.transport.link import closed_on_failure

_MEASURED = {
    "VOLT": {
        0.02: (1e-3, 150e-6),
        0.2: (1.2e-4, 200e-6),
        2.0: (1.2e-4, 300e-6),
        20.0: (1.5e-4, 1e-3),
        200.0: (1.5e-4, 10e-3),
    },
    "CURR": {
        1e-8: (1e-3, 50e-12),
        1e-7: (6e-4, 100e-12),
        1e-6: (2.5e-4, 300e-12),
        1e-5: (2.5e-4, 700e-12),
        1e-4: (2e-4, 6e-9),
        1e-3: (2e-4, 60e-9),
        1e-2: (2e-4, 600e-9),
        1e-1: (2.5e-4, 6e-6),
        1.0: (3e-4, 500e-6),
    },
}
_SOURCED = {
    0.02: (1e-3, 200e-6),
    0.2: (1.5e-4, 200e-6),
    2.0: (2e-4, 300e-6),
    20.0: (1.5e-4, 2.4e-3),
    200.0: (1.5e-4, 24e-3),
}
_LIMIT = {"VOLT": ":SOUR:VOLT:ILIM", "CURR": ":SOUR:CURR:VLIM"}


class Keithley2450(ScpiSmu):
    settle_seconds = 0.0004
    _model = r"KEITHLEY INSTRUMENTS( INC\.)?, ?MODEL 2450,"
    _ranges = Ranges(_MEASURED, _SOURCED, least_limit={"VOLT": 0.02, "CURR": 1e-9}, step=2.5e-5)
    # The lowest range of autoranging, which is never used.
    _marker = Setting(":SENS:CURR:RANG:AUTO:LLIM", 1e-6)
    _high_capacitance_settling = {1e-5: 0.25, 1.0: 0.025}
    _detects_mains = True

    def open(self) -> None:
        super().open()
        with closed_on_failure(self):
            if (language := self._link.repeat(lambda: self._link.ask("*LANG?"))) != "SCPI":
                fix = "set its command set to SCPI on the front panel, and restart it"
                raise self._link.error(f"uses the command set {language[:80]!r}; {fix}", IdentityError)

    def _open_when_off(self, channel: int) -> list[Setting]:
        # Each source function has its own, so a change of function could otherwise connect the output.
        return [Setting(f":OUTP:{function}:SMOD", "HIMP") for function in UNIT]

    def _set_high_capacitance(self, channel: int, on: bool) -> None:
        self._scpi.keep(Setting(":SOUR:VOLT:HIGH:CAP", int(on)))

    def _prepare(self, channel: int, source: Source, first: bool) -> None:
        sour, sens = f":SOUR:{source.function}", f":SENS:{source.other}"
        self._scpi.keep(
            Setting(":SOUR:FUNC", source.function),
            Setting(":SENS:FUNC", f'"{source.other}:DC"'),
            Setting(sour, 0),
            Setting(f"{sour}:RANG:AUTO", 0),
            # Without it, a reading gives the set point in the place of the sourced quantity.
            Setting(f"{sour}:READ:BACK", 1),
            Setting(f"{sens}:RANG:AUTO", 0),
            Setting(f"{sens}:RSEN", 0),
            Setting(f"{sens}:AVER", 0),
            Setting(f"{sens}:AZER", 1),
            Setting(":SENS:COUN", 1),
        )

    def _limit_settings(self, channel: int, source: Source, before: Source | None) -> list[Setting]:
        size = Setting(f":SENS:{source.other}:RANG", source.limit_range)
        limit = Setting(_LIMIT[source.function], source.limit, source.limit * 1e-3)
        # It alters a limit to suit the range, with no error. So the range goes first, and the limit always follows.
        if not self._scpi.holds(size):
            self._scpi.forget(limit.header)
        return [size, limit]

    def _integration(self, channel: int, source: Source) -> str:
        return f":SENS:{source.other}:NPLC"

    def measure(self, channel: int, nplc: float = 1.0) -> Reading:
        reading = super().measure(channel, nplc)
        # Unlike the other models, it gives a reading of the usual form after a reset, with its output off.
        self._check_marker()
        return reading

    def _read(self, channel: int, source: Source) -> tuple[float, float, bool]:
        sourced, sensed = self._scpi.ask_numbers(':READ? "defbuffer1",SOUR,READ', 2)
        limited = abs(sensed) >= source.limit or self._scpi.ask_flag(f"{_LIMIT[source.function]}:TRIP?")
        return (sourced, sensed, limited) if source.function == "VOLT" else (sensed, sourced, limited)
