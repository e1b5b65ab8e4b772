"""An instrument that speaks SCPI. A model lists its `settings`, and marks its other handlers with `@command`."""

import random
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import GeneratorType
from typing import Any, ClassVar, NamedTuple, TypeVar

from hil.sim.emulators.base import Connection, Emulator
from hil.sim.emulators.scpi_syntax import Part, ScpiError, compile_spelling, parse_channels, parse_line
from hil.sim.scheduler import Scheduler

T = TypeVar("T")
Handler = TypeVar("Handler", bound=Callable[..., object])
Busy = Generator[float, None, T]
"""A handler that takes longer than a plain command yields the seconds, and then returns its reply."""


class Request(NamedTuple):
    parameters: tuple[str, ...]
    channels: Sequence[int]
    """From the channel list, or else the header's suffix, or else 1."""
    connection: Connection


def command(*spellings: str, parameters: tuple[int, int] = (0, 0)) -> Callable[[Handler], Handler]:
    """Mark a method as the handler of these headers, with its least and greatest number of parameters."""

    def mark(handler: Handler) -> Handler:
        vars(handler)["scpi"] = (spellings, parameters)
        return handler

    return mark


@dataclass(frozen=True)
class Setting:
    """A value with a setter and a query. It belongs to a channel if the spelling has a suffix."""

    spelling: str
    attribute: str
    """Where it is kept; may be dotted."""
    parse: Callable[[str], object]
    setter: Callable[[Any, Any], Busy[None] | None] | None = None
    """Takes the attribute's owner and the value, where plain assignment is not enough."""

    def write(self, emulator: "ScpiEmulator", request: Request) -> Busy[None]:
        value = self.parse(request.parameters[0])
        for holder in self._holders(emulator, request):
            owner, name = self._locate(holder)
            try:
                if self.setter is None:
                    setattr(owner, name, value)
                elif busy := self.setter(owner, value):
                    yield from busy
            finally:
                # Some setters take the nearest legal value and complain as well.
                emulator.changed(holder)

    def read(self, emulator: "ScpiEmulator", request: Request) -> list[object]:
        return [getattr(*self._locate(holder)) for holder in self._holders(emulator, request)]

    def _holders(self, emulator: "ScpiEmulator", request: Request) -> list[object]:
        return [emulator.channels[n] for n in request.channels] if "#" in self.spelling else [emulator]

    def _locate(self, holder: object) -> tuple[object, str]:
        *steps, name = self.attribute.split(".")
        for step in steps:
            holder = getattr(holder, step)
        return holder, name


class _Entry(NamedTuple):
    pattern: re.Pattern[str]
    handler: Callable[[Any, Request], object]
    parameters: tuple[int, int]


@lru_cache
def _table(model: type["ScpiEmulator"]) -> list[_Entry]:
    table = []
    for setting in model.settings:
        table.append(_Entry(compile_spelling(setting.spelling), setting.write, (1, 1)))
        table.append(_Entry(compile_spelling(setting.spelling + "?"), setting.read, (0, 0)))
    # By name, so that a model overrides a handler without marking it again.
    marks = {
        name: member.scpi
        for cls in reversed(model.__mro__)
        for name, member in vars(cls).items()
        if hasattr(member, "scpi")
    }
    for name, (spellings, parameters) in marks.items():
        table += [_Entry(compile_spelling(spelling), getattr(model, name), parameters) for spelling in spellings]
    return table


@lru_cache(maxsize=4096)
def _look_up(model: type["ScpiEmulator"], header: str) -> tuple[_Entry, int]:
    for entry in _table(model):
        if match := entry.pattern.fullmatch(header):
            return entry, int(match[match.lastindex]) if match.lastindex else 1
    raise ScpiError(-113 if header else -102)


class ScpiEmulator(Emulator):
    """It meets an error with silence. `QueuedErrors` adds the usual queue."""

    identity: ClassVar[str]
    settings: ClassVar[Sequence[Setting]] = ()
    reply_end: ClassVar[bytes] = b"\n"
    number_format: ClassVar[str] = "+.6E"
    integer_format: ClassVar[str] = "+d"
    channel_spans: ClassVar[bool] = True
    byte_time: ClassVar[float] = 0.0
    """What each byte costs on the wire, either way."""
    channels: dict[int, Any]

    def serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        replies = []
        if self.byte_time:
            yield (len(line) + len(self.line_end)) * self.byte_time
        for part in parse_line(line):
            yield self.vary(self.command_cost)
            try:
                reply = self._call(part, connection)
                if isinstance(reply, GeneratorType):
                    reply = yield from reply
            except ScpiError as error:
                self.complain(error)
                if error.ends_line:
                    break
            else:
                if reply is not None:
                    replies.append(reply if isinstance(reply, bytes) else self.render(reply).encode("latin-1"))
        if replies:
            data = b";".join(replies) + self.reply_end
            if self.byte_time:
                yield len(data) * self.byte_time
            connection.reply(data)

    def _call(self, part: Part, connection: Connection) -> object:
        entry, suffix = _look_up(type(self), part.header)
        if suffix not in self.channels:
            raise ScpiError(-114)
        least, most = entry.parameters
        if len(part.parameters) < least:
            raise ScpiError(-109)
        if len(part.parameters) > most:
            raise ScpiError(-108)
        channels = [suffix]
        if part.channel_list is not None:
            if not self.takes_channel_list(part.header):
                raise ScpiError(-108)
            channels = parse_channels(part.channel_list, len(self.channels), self.channel_spans)
        return entry.handler(self, Request(part.parameters, channels, connection))

    def render(self, value: object) -> str:
        if isinstance(value, list):
            return ",".join(map(self.render, value))
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, int):
            return format(value, self.integer_format)
        return self.render_number(value) if isinstance(value, float) else str(value)

    def render_number(self, value: float) -> str:
        return format(value, self.number_format)

    def takes_channel_list(self, header: str) -> bool:
        return False

    def changed(self, holder: Any) -> None:
        """A setting of this channel, or of the instrument itself, has been written."""

    def complain(self, error: ScpiError) -> None:
        """A command was refused."""

    @command("*IDN?")
    def identify(self, request: Request) -> str:
        return self.identity

    @command("*OPC?")
    def operation_complete(self, request: Request) -> Busy[str] | str:
        return "1"


class QueuedErrors(ScpiEmulator):
    """Adds the error queue and the event register of IEEE 488.2."""

    queue_length: ClassVar[int] = 30

    def __init__(self, scheduler: Scheduler, rng: random.Random) -> None:
        super().__init__(scheduler, rng)
        self._errors: deque[ScpiError] = deque()
        self._events = 0

    def complain(self, error: ScpiError) -> None:
        self._events |= {1: 32, 2: 16, 4: 4}.get(-error.code // 100, 8)
        if len(self._errors) < self.queue_length:
            self._errors.append(error)
        else:
            self._errors[-1] = ScpiError(-350)

    @command(":SYSTem:ERRor[:NEXT]?")
    def next_error(self, request: Request) -> list[object]:
        error = self._errors.popleft() if self._errors else ScpiError(0, "No error")
        return [error.code, f'"{error.text}"']

    @command("*CLS")
    def clear_status(self, request: Request) -> None:
        self._errors.clear()
        self._events = 0

    @command("*ESR?")
    def read_events(self, request: Request) -> int:
        events, self._events = self._events, 0
        return events

    @command("*OPC")
    def flag_complete(self, request: Request) -> None:
        self._events |= 1

    @command("*WAI")
    def wait(self, request: Request) -> None:
        """Commands already run one after the other."""
