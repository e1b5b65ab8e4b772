"""What SCPI instruments share: numbers, settings confirmed by reading them back, and the error queue."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

from instruments.errors import InstrumentError, SettingError
from instruments.visa_link import VisaLink

# Stricter than float(), which also takes "nan", "inf" and "1_0".
_NUMBER = re.compile(r" *[+-]?([0-9]++\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)? *")
_ERROR = re.compile(r"([+-]?[0-9]{1,10}),")
_LONGEST_ERROR_QUEUE = 32


def parse_number(text: str) -> float | None:
    """None unless the text is a number. SCPI writes infinity as 9.9E37, and "no value" (here NaN) as 9.91E37."""
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text)
    if abs(value) < 9.89e37:
        return value
    return math.copysign(math.inf, value) if abs(value) < 9.905e37 else math.nan


def parse_numbers(link: VisaLink, reply: str, count: int) -> list[float]:
    """Raises LinkError unless the reply is exactly this many numbers, with commas between them."""
    fields = reply.split(",")
    values = [value for field in fields if (value := parse_number(field)) is not None]
    if not len(values) == len(fields) == count:
        raise link.garbled(reply)
    return values


class Setting(NamedTuple):
    header: str
    value: float | str
    """A number, or a keyword in its short form."""
    tolerance: float = 0.0

    @property
    def command(self) -> str:
        return f"{self.header} {self.value}" if isinstance(self.value, str) else f"{self.header} {self.value:.9g}"


class Scpi:
    def __init__(self, link: VisaLink, *, error_queue: bool = True, chained: bool = False) -> None:
        """`chained` sends the commands of one `set` as one line, so that a slow wire puts no time between them."""
        self.link = link
        self._chained = chained
        self._error_queue = error_queue
        self._held: dict[str, Setting] = {}

    def ask_numbers(self, query: str, count: int) -> list[float]:
        """For use inside an exchange of the link."""
        return parse_numbers(self.link, self.link.ask(query), count)

    def ask_flag(self, query: str) -> bool:
        """For use inside an exchange of the link."""
        reply = self.link.ask(query)
        value = parse_number(reply)
        if value not in (0, 1):
            raise self.link.garbled(reply)
        return value == 1

    def number(self, query: str) -> float:
        """A plain query, which is safe to ask twice."""
        return self.link.repeat(lambda: self.ask_numbers(query, 1))[0]

    def finite_number(self, query: str) -> float:
        """As `number`, for a query that has no reason to report an overload."""

        def exchange() -> float:
            (value,) = self.ask_numbers(query, 1)
            if not math.isfinite(value):
                raise self.link.garbled(str(value))
            return value

        return self.link.repeat(exchange)

    def event(self, query: str) -> bool:
        """A flag that clears when read. If the reply is lost then so is the event, so it is never asked twice."""
        return self.link.once(lambda: self.ask_flag(query))

    def set(self, *settings: Setting, by_way_of: Setting | None = None) -> None:
        """Send them all and then read them all back, so that one which disturbs another is noticed.

        `by_way_of` goes just before them, unconfirmed, and is never repeated.
        """
        first = [by_way_of] if by_way_of else []

        def exchange() -> None:
            commands = [setting.command for setting in (*first, *settings)]
            first.clear()
            for line in [";".join(commands)] if self._chained else commands:
                self.link.write(line)
            for setting in settings:
                if (found := self._differs(setting)) is not None:
                    raise self.link.error(f"holds {found} after {setting.command!r}", SettingError)

        self.forget(*(setting.header for setting in settings))
        try:
            self.link.repeat(exchange)
        except SettingError as error:
            raise SettingError("; ".join([str(error), *self._reasons()])) from None
        self._held |= {setting.header: setting for setting in settings}

    def keep(self, *settings: Setting) -> None:
        """Set, one after another, those that are not known to hold already."""
        for setting in settings:
            if not self.holds(setting):
                self.set(setting)

    def offer(self, header: str, value: float) -> float:
        """Send a value that the instrument may round or clamp, and return the one it took."""

        def exchange() -> float:
            self.link.write(Setting(header, value).command)
            return self.ask_numbers(header + "?", 1)[0]

        return self.link.repeat(exchange)

    def command(self, command: str) -> None:
        """Send something that has no read-back of a known form, and confirm it by the error queue instead."""

        def exchange() -> None:
            self.link.write("*CLS")
            self.link.write(command)
            if errors := self._read_errors():
                raise self.link.error(f"refused {command!r}: {'; '.join(errors)}", SettingError)

        self.link.once(exchange)

    def holds(self, setting: Setting) -> bool:
        return self._held.get(setting.header) == setting

    def still_holds(self, setting: Setting) -> bool:
        """Ask the instrument, whatever is known of it."""
        return self.link.repeat(lambda: self._differs(setting)) is None

    def forget(self, *headers: str) -> None:
        for header in headers:
            self._held.pop(header, None)

    def forget_all(self) -> None:
        self._held.clear()

    def audit(self) -> None:
        """Read back every setting that is believed to hold. Raises SettingError at the first that does not."""

        def exchange() -> None:
            for setting in self._held.values():
                if (found := self._differs(setting)) is not None:
                    raise self.link.error(f"lost {setting.command!r} and holds {found}; did it restart?", SettingError)

        self.link.repeat(exchange)

    def errors(self) -> list[str]:
        """Empty the error queue."""
        return self.link.once(self._read_errors)

    def _read_errors(self) -> list[str]:
        found = []
        for _ in range(_LONGEST_ERROR_QUEUE):
            reply = self.link.ask(":SYST:ERR?")
            # Only the leading code is parsed, since the text differs between models.
            if not (code := _ERROR.match(reply)):
                raise self.link.garbled(reply)
            if int(code[1]) == 0:
                break
            found.append(reply[:300])
        return found

    def _reasons(self) -> list[str]:
        if self._error_queue:
            with suppress(InstrumentError):
                return list(dict.fromkeys(self.errors()))
        return []

    def _differs(self, setting: Setting) -> str | None:
        """What the instrument holds instead, if anything."""
        query = setting.header + "?"
        if isinstance(setting.value, str):
            reply = self.link.ask(query)
            return None if reply.upper().replace(" ", "") == setting.value.upper() else repr(reply[:80])
        (found,) = self.ask_numbers(query, 1)
        # Replies carry about seven digits.
        return None if abs(found - setting.value) <= setting.tolerance + 1e-6 * abs(setting.value) else f"{found:.9g}"
