"""Keysight B2901, B2902, B2911 and B2912 source-measure units.

The commands come from the B2900 SCPI reference and public drivers; this driver has not met a real unit. `:SYST:LFR`
rests on public programs alone. Measurement accuracy and the settling in high-capacitance mode are the B2900A data
sheet's, which gives the same figures for all four models. The 10 nA range of the B2911 and B2912 is not used. The
source's accuracy (taken to equal the measurement's) and the other settling and relay times are assumptions.

Both low terminals float from the first safe state on. A grounded one would carry a board's current past the ammeter.
"""

import re

from instruments.drivers.smu.ranges import Ranges, Source
from instruments.drivers.smu.scpi_smu import ScpiSmu
from instruments.scpi import Setting

_ACCURACY = {
    "VOLT": {0.2: (1.5e-4, 225e-6), 2.0: (2e-4, 350e-6), 20.0: (1.5e-4, 5e-3), 200.0: (1.5e-4, 50e-3)},
    "CURR": {
        1e-7: (6e-4, 100e-12),
        1e-6: (2.5e-4, 500e-12),
        1e-5: (2.5e-4, 1.5e-9),
        1e-4: (3e-4, 25e-9),
        1e-3: (3e-4, 250e-9),
        1e-2: (3e-4, 2.5e-6),
        1e-1: (3e-4, 25e-6),
        1.0: (3e-4, 1.5e-3),
    },
}


class KeysightB2900(ScpiSmu):
    channels = range(1, 3)
    settle_seconds = 0.0002
    _model = r"(Keysight|Agilent) Technologies, ?B29[01][12][AB],"
    _ranges = Ranges(_ACCURACY, _ACCURACY["VOLT"], least_limit={"VOLT": 0.02, "CURR": 1e-9}, step=1e-5)
    _most_cycles = 100
    _marker = Setting(":OUTP1:ON:AUTO", 0)
    _high_capacitance_settling = {1e-6: 0.23, 1e-4: 0.023, 1.0: 0.0015}

    def open(self) -> None:
        super().open()
        self.channels = range(1, 2 if re.search("B29[01]1", self.identity.split(",")[1].upper()) else 3)

    def _root(self, root: str, channel: int) -> str:
        return f":{root}{channel}"

    def _open_when_off(self, channel: int) -> list[Setting]:
        return [Setting(f":OUTP{channel}:OFF:MODE", "HIZ"), Setting(f":OUTP{channel}:LOW", "FLO")]

    def _set_high_capacitance(self, channel: int, on: bool) -> None:
        self._scpi.keep(Setting(f":OUTP{channel}:HCAP", int(on)))

    def _prepare(self, channel: int, source: Source, first: bool) -> None:
        output, sour, sens = f":OUTP{channel}", f":SOUR{channel}", f":SENS{channel}"
        if first:
            self._scpi.command(f'{sens}:FUNC "VOLT","CURR"')
        self._scpi.keep(
            Setting(f"{output}:ON:AUTO", 0),
            Setting(f"{output}:PROT", 0),
            *(Setting(f":OUTP{each}:LOW", "FLO") for each in self.channels),
            Setting(f"{sens}:REM", 0),
            Setting(":FORM", "ASC"),
            Setting(":FORM:ELEM:SENS", "VOLT,CURR"),
            Setting(f"{sour}:FUNC:SHAP", "DC"),
            Setting(f"{sour}:FUNC:MODE", source.function),
            Setting(f"{sour}:{source.function}", 0),
            Setting(f"{sour}:{source.function}:RANG:AUTO", 0),
            Setting(f"{sens}:{source.other}:RANG:AUTO", 0),
        )

    def _read(self, channel: int, source: Source) -> tuple[float, float, bool]:
        volts, amps = self._scpi.ask_numbers(f":MEAS? (@{channel})", 2)
        used = abs(amps if source.function == "VOLT" else volts) / source.limit
        tripped = f":SENS{channel}:{source.other}:PROT:TRIP?"
        # Only a reading near the limit is worth a query.
        return volts, amps, used >= 1 or (used > 0.5 and self._scpi.ask_flag(tripped))
