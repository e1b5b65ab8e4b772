"""Watlow F4T chamber controller, by SCPI on port 5025.

The commands come from a chamber maker's command list and manuals; this driver has not met a real unit. The controller
has no error queue and no limit that SCPI can read, so every setting is read back and the limits are options here.
Its own ramp is switched off, since a set point that is ramping cannot be confirmed.

It needs firmware 04.05.0007 or later. Early firmware works in °F and has no command that says so.
"""

from instruments.checks import check_range
from instruments.connector import Connector
from instruments.errors import IdentityError, InstrumentError, RangeError, SettingError
from instruments.link import Silence
from instruments.roles import Chamber
from instruments.scpi import Scpi
from instruments.visa_link import VisaLink

_LOOP = ":SOURCE:CLOOP1"
_ROUNDING = 0.51
"""Nothing says how many decimals a set point keeps."""
_NO_UNIT = "does not say whether it works in °C or °F; it needs firmware 04.05.0007 or later"


class WatlowF4T(Chamber):
    channels = range(1, 2)

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        lowest: float = -40.0,
        highest: float = 85.0,
        safe: float = 25.0,
        cascade: bool = False,
        start_output: int = 0,
    ) -> None:
        """In °C. `start_output` is the event output that starts this maker's chamber, or 0 if it is started by hand."""
        super().__init__(resource, connector, name=name, timeout=timeout)
        if not (lowest <= safe <= highest and 10 <= safe <= 40 and start_output in range(8)):
            raise RangeError("safe must be from 10 to 40 °C, between lowest and highest, and start_output from 0 to 7")
        self.lowest, self.highest, self.safe = lowest, highest, safe
        self._set_point = ":SOURCE:CASCADE1:SPOINT" if cascade else f"{_LOOP}:SPOINT"
        # A cascade's set point is that of its outer sensor, on the part.
        self._sensor = ":SOURCE:CASCADE1:OUTER" if cascade else _LOOP
        self._cascade = cascade
        self._start_output = start_output
        self._link = VisaLink(self, r'"?Watlow Electric"?, ?"?F4T')
        self._scpi = Scpi(self._link, error_queue=False)

    def open(self) -> None:
        self.identity = self._link.open()
        try:
            self._link.repeat(self._agree_on_unit)
        except BaseException as error:
            # Left open, it would take the safe temperature for °F.
            self.close()
            if isinstance(error, Silence):
                raise self._link.error(_NO_UNIT, IdentityError) from error
            raise

    def close(self) -> None:
        self._link.close()

    def set_temperature(self, celsius: float) -> None:
        check_range(self, "a temperature", celsius, self.lowest, self.highest, "°C")

        def exchange() -> None:
            self._agree_on_unit()
            for command in self._commands(celsius):
                self._link.write(command)
            if abs((found := self._ask(self._set_point + "?")) - celsius) > _ROUNDING:
                raise self._link.error(f"aims at {found:.1f} °C instead of {celsius:g}; check its limits", SettingError)
            if self._start_output:
                self._link.write(f":OUTPUT{self._start_output}:STATE ON")
                if self._link.ask(f":OUTPUT{self._start_output}:STATE?") != "ON":
                    raise self._link.error(f"output {self._start_output} did not switch on", SettingError)

        self._link.repeat(exchange)

    def temperature(self) -> float:
        def exchange() -> float:
            # Asked every time: after a restart the same number could be in the other unit.
            self._agree_on_unit()
            if self._link.ask(f"{self._sensor}:ERROR?") != "NONE":
                raise self._link.error("reports a fault of its temperature sensor", InstrumentError)
            return self._ask(f"{self._sensor}:PVALUE?")

        return self._link.repeat(exchange)

    def request_off(self) -> None:
        self._link.send_urgently(":UNIT:TEMPERATURE C", *self._commands(self.safe))

    def confirm_off(self, patience: float) -> None:
        def aims_at_safe() -> bool:
            self._agree_on_unit()
            if abs(self._ask(self._set_point + "?") - self.safe) <= _ROUNDING:
                return True
            for command in self._commands(self.safe):
                self._link.write(command)
            return False

        self._link.until(aims_at_safe, patience, f"it does not aim at {self.safe:g} °C")

    def _commands(self, celsius: float) -> list[str]:
        return [f"{_LOOP}:RACTION OFF"] * (not self._cascade) + [f"{self._set_point} {celsius:.1f}"]

    def _agree_on_unit(self) -> None:
        """The network has a unit of its own, whatever the panel shows. Only °C is safe: a change may come late."""
        if (unit := self._link.ask(":UNIT:TEMPERATURE?")) == "F":
            self._link.write(":UNIT:TEMPERATURE C")
            unit = self._link.ask(":UNIT:TEMPERATURE?")
        if unit == "F":
            raise self._link.error("stays in °F after ':UNIT:TEMPERATURE C'", SettingError)
        if unit != "C":
            raise self._link.garbled(unit)

    def _ask(self, query: str) -> float:
        (value,) = self._scpi.ask_numbers(query, 1)
        if not abs(value) < 1000:
            raise self._link.garbled(str(value))
        return value
