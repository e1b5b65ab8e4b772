"""Watlow F4T chamber controller, by SCPI on port 5025.

The commands come from a chamber maker's command list and manuals; this driver has not met a real unit. The controller
has no error queue and no limit that SCPI can read, so every setting is read back and the limits are options here.
Its own ramp is switched off, since a set point that is ramping cannot be confirmed. Public clients wait up to 2 s
after a setting, so a read-back is repeated for that long.

It needs firmware 04.05.0007 or later. Early firmware works in °F and has no command that says so.
"""

from collections.abc import Callable

from instruments.checks import check_choice, check_range, checked_option
from instruments.connector import Connector
from instruments.errors import IdentityError, InstrumentError, OptionError, SettingError
from instruments.roles import Chamber
from instruments.scpi import Scpi
from instruments.transport.link import Silence, closed_on_failure
from instruments.visa_link import MAX_REPLY, VisaLink

_LOOP = ":SOURCE:CLOOP1"
_ROUNDING = 0.51
"""Nothing says how many decimals a set point keeps."""
_NO_UNIT = "does not say whether it works in °C or °F; it needs firmware 04.05.0007 or later"
_SETTING_SECONDS = 2.0
_POLL_SECONDS = 0.1
_MOST_STRAY_LINES = 50


class _Link(VisaLink):
    def _read_line(self) -> str:
        """Skips the empty lines and the error lines that a controller may send after a setting."""
        for _ in range(_MOST_STRAY_LINES):
            line = super()._read_line()
            if line and not line.startswith("Inbound SCPI ERROR:"):
                return line
        raise self.garbled(line)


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
        pause: float = 0.0,
    ) -> None:
        """In °C. `start_output` is the event output that starts this maker's chamber, or 0 if it is started by hand."""
        super().__init__(resource, connector, name=name, timeout=timeout)
        for option, celsius in (("lowest", lowest), ("highest", highest), ("safe", safe)):
            checked_option(self, option, celsius)
        if not lowest <= safe <= highest:
            problem = f"safe is {safe:g} °C, but it must be from lowest to highest: {lowest:g} to {highest:g} °C."
            raise OptionError(f"{self.name}: {problem}", "safe")
        check_choice(self, "start_output", start_output, range(8))
        self.lowest, self.highest, self.safe = lowest, highest, safe
        self._set_point = ":SOURCE:CASCADE1:SPOINT" if cascade else f"{_LOOP}:SPOINT"
        # A cascade's set point is that of its outer sensor, on the part.
        self._sensor = ":SOURCE:CASCADE1:OUTER" if cascade else _LOOP
        self._cascade = cascade
        self._start_output = start_output
        self._link = _Link(self, r'"?Watlow Electric"?, ?"?F4T', pause=pause, longest_reply=MAX_REPLY)
        self._scpi = Scpi(self._link, error_queue=False)

    def open(self) -> None:
        self.identity = self._link.open()
        try:
            # Left open, it would take the safe temperature for °F.
            with closed_on_failure(self):
                self._link.repeat(self._agree_on_unit)
        except Silence as error:
            raise self._link.error(_NO_UNIT, IdentityError) from error

    def close(self) -> None:
        self._link.close()

    def set_temperature(self, celsius: float) -> None:
        check_range(self, "a temperature", celsius, self.lowest, self.highest, "°C")

        def exchange() -> None:
            self._agree_on_unit()
            for command in self._commands(celsius):
                self._link.write(command)
            if not self._soon(lambda: self._aims_at(celsius)):
                found = self._ask(self._set_point + "?")
                raise self._link.error(f"aims at {found:.1f} °C instead of {celsius:g}; check its limits", SettingError)
            if self._start_output:
                self._link.write(f":OUTPUT{self._start_output}:STATE ON")
                if not self._soon(lambda: self._link.ask(f":OUTPUT{self._start_output}:STATE?") == "ON"):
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
            if self._aims_at(self.safe):
                return True
            for command in self._commands(self.safe):
                self._link.write(command)
            return self._soon(lambda: self._aims_at(self.safe), min(patience, _SETTING_SECONDS))

        self._link.until(aims_at_safe, patience, f"it does not aim at {self.safe:g} °C")

    def _commands(self, celsius: float) -> list[str]:
        aim = f"{self._set_point} {celsius:.1f}"
        return [aim] if self._cascade else [f"{_LOOP}:RACTION OFF", aim]

    def _aims_at(self, celsius: float) -> bool:
        return abs(self._ask(self._set_point + "?") - celsius) <= _ROUNDING

    def _soon(self, holds: Callable[[], bool], seconds: float = _SETTING_SECONDS) -> bool:
        """Whether a setting takes effect within this time."""
        deadline = self.clock.now() + seconds
        while not holds():
            if self.clock.now() >= deadline:
                return False
            self.clock.sleep(_POLL_SECONDS)
        return True

    def _agree_on_unit(self) -> None:
        """The network has a unit of its own, whatever the panel shows. Only °C is safe: a change may come late."""
        if self._in_celsius():
            return
        self._link.write(":UNIT:TEMPERATURE C")
        if not self._soon(self._in_celsius):
            raise self._link.error("stays in °F after ':UNIT:TEMPERATURE C'", SettingError)

    def _in_celsius(self) -> bool:
        if (unit := self._link.ask(":UNIT:TEMPERATURE?")) not in ("C", "F"):
            raise self._link.garbled(unit)
        return unit == "C"

    def _ask(self, query: str) -> float:
        (value,) = self._scpi.ask_numbers(query, 1)
        if not -273.15 <= value < 1000:
            raise self._link.garbled(str(value))
        return value
