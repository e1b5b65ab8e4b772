"""What every connection shares: one exchange at a time, no trust in a session that failed, and retries."""

import itertools
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from instruments.errors import IdentityError, InstrumentError, LinkError
from instruments.roles import Instrument

T = TypeVar("T")

ATTEMPTS = 3
BRIEF = 0.25
"""The longest wait for a connection on the way to switching off, in seconds."""
_MOST_STALE_REPLIES = 50


class Silence(LinkError):
    """No complete reply came in time. The port itself may be working."""


def is_port_fault(error: Exception) -> bool:
    """Whether a library raised this about the port. Anything else, such as a caller's abort, must pass unchanged."""
    kind = type(error)
    # PyVISA-py raises a bare Exception on connect, and termios.error is not an OSError.
    return (
        isinstance(error, OSError | EOFError | UnicodeError)
        or kind is Exception
        or kind.__module__.startswith(("pyvisa", "termios"))
    )


@contextmanager
def closed_on_failure(opened: "Link | Instrument") -> Iterator[None]:
    """For the checks that belong to opening. Whatever they raise, Ctrl-C too, closes the connection again."""
    try:
        yield
    except BaseException:
        opened.close()
        raise


class Link(ABC):
    """`write`, and whatever reads a reply, may be used only inside an action given to `once`, `repeat` or `until`."""

    def __init__(self, owner: Instrument, where: str) -> None:
        self.owner = owner
        self.where = where
        self.identity = ""
        self.epoch = 0
        """Counts the sessions. When it moves, the instrument may have restarted and lost its settings."""
        self._port: Any = None
        self._timeout = owner.timeout
        self._mutex = threading.RLock()
        self._wanted = False
        self._in_step = False
        self._last_sent = ""
        self._urgent_sends = 0
        self._markers_owed = 0

    @abstractmethod
    def write(self, command: str) -> None: ...

    @abstractmethod
    def send_urgently(self, *commands: str) -> None:
        """Get these onto the wire in any state, without waiting for a reply. Never raises for a fault of the link."""

    @abstractmethod
    def _synchronise(self) -> str:
        """Connect if need be, make sure that no old reply can still arrive, and return the identity."""

    @abstractmethod
    def _apply_timeout(self) -> None: ...

    def open(self) -> str:
        self.close()
        self._wanted = True
        with closed_on_failure(self):
            self.repeat(lambda: None)
        return self.identity

    def close(self) -> None:
        # Before the lock, so that another thread gives up its long wait for a first reply.
        self._wanted = False
        with self._mutex:
            self._wanted = self._in_step = False
            self.identity = ""
            self._disconnect()

    def once(self, action: Callable[[], T], extra_time: float = 0.0) -> T:
        """Run one exchange. Parse inside it: whatever it raises, Ctrl-C too, leaves the session marked as broken."""
        with self._mutex:
            if not self._in_step:
                self._recover()
            self._in_step = False
            urgent_sends = self._urgent_sends
            timeout = min(self._timeout, self.owner.brief_timeout or self._timeout) + extra_time
            result = action() if timeout == self._timeout else self._within(timeout, action)
            self._in_step = urgent_sends == self._urgent_sends
            return result

    def repeat(self, action: Callable[[], T], extra_time: float = 0.0) -> T:
        """As `once`, but tried again if it fails. Only for an exchange that does no harm when it happens twice."""
        urgent_sends = self._urgent_sends
        for attempt in range(ATTEMPTS - 1):
            try:
                return self.once(action, extra_time)
            except InstrumentError as error:
                if not self._wanted or urgent_sends != self._urgent_sends:
                    raise
                self.report_retry(str(error))
            self.owner.clock.sleep(0.05 * 2**attempt)
            if urgent_sends != self._urgent_sends:
                raise self.error("was switched off meanwhile, so the command is not sent again")
        return self.once(action, extra_time)

    def until(self, done: Callable[[], bool], patience: float, complaint: str) -> None:
        """Run an exchange until it returns True, through any fault, for about `patience` seconds."""
        clock = self.owner.clock
        deadline = clock.now() + patience
        for attempt in itertools.count():
            # A third of what is left, so that one lost reply leaves time to ask again.
            timeout = min(self.owner.timeout, max((deadline - clock.now()) / 3, BRIEF))
            try:
                with self._mutex:
                    if self._within(timeout, lambda: self.once(done)):
                        return
            except InstrumentError as error:
                if clock.now() >= deadline or not self._wanted:
                    raise
                self.report_retry(str(error))
            else:
                if clock.now() >= deadline:
                    raise self.error(f"{complaint} after {patience:g} s", InstrumentError)
            clock.sleep(min(0.005 * attempt, 0.02))

    def error(self, what: str, kind: type[InstrumentError] = LinkError) -> InstrumentError:
        name = self.owner.name
        return kind(f"{self.where}: {what}" if name == self.owner.resource else f"{name} ({self.where}): {what}")

    def garbled(self, reply: str | bytes) -> InstrumentError:
        return self.error(f"unusable reply {reply[:80]!a} to {self._last_sent!r}")

    def report_retry(self, cause: str) -> None:
        if on_retry := self.owner.connector.on_retry:
            on_retry(self.owner.name, cause)

    def _tell_user(self, text: str) -> None:
        """Write to the terminal now. `sys.stderr` will not do, because it is held back while a plan runs."""
        if sys.__stderr__:
            with suppress(OSError, ValueError):
                print(self.error(text), file=sys.__stderr__, flush=True)

    def _open_port(self, opener: Callable[[], Any]) -> None:
        try:
            self._port = opener()
        except Exception as error:
            # ValueError: a malformed address, or a backend that is not installed.
            if is_port_fault(error) or isinstance(error, ValueError):
                raise self._lost(error) from error
            raise

    def _use(self, call: Callable[[Any], T]) -> T:
        """Call something on the port. A fault of the port becomes a LinkError."""
        if self._port is None:
            raise self.error("no connection; check its power, cable and address")
        try:
            return call(self._port)
        except Exception as error:
            if isinstance(error, VisaIOError) and error.error_code == StatusCode.error_timeout:
                raise self._silence() from error
            if is_port_fault(error):
                raise self._lost(error) from error
            raise

    def _disconnect(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(Exception):
                port.close()

    def _report_traffic(self, direction: str, data: bytes) -> None:
        if on_traffic := self.owner.connector.on_traffic:
            on_traffic(self.owner.name, direction, data)

    def _silence(self) -> InstrumentError:
        return self.error(f"no complete reply to {self._last_sent!r} within {self._timeout:g} s", Silence)

    def _lost(self, error: Exception) -> InstrumentError:
        # A handle to an unplugged port stays dead, even once the device is back.
        self._disconnect()
        return self.error(f"no connection ({type(error).__name__}: {error}); check its power, cable and address")

    def _within(self, timeout: float, action: Callable[[], T]) -> T:
        usual, self._timeout = self._timeout, timeout
        try:
            self._apply_timeout()
            return action()
        finally:
            self._timeout = usual
            with suppress(LinkError):
                self._apply_timeout()

    def _recover(self) -> None:
        if not self._wanted:
            raise self.error("is not open")
        identity = self._synchronise()
        if self.identity and identity != self.identity:
            raise self.error(f"was {self.identity[:200]!r} and now answers {identity[:200]!a}", IdentityError)
        self.identity = identity
        self.epoch += 1

    def _skip_to_marker(self, marker: str, read: Callable[[], str], is_answer: Callable[[str], bool]) -> str:
        """A serial line outlives its handle, so ask something recognisable and discard all that precedes the answer."""
        self.write(marker)
        # An earlier marker may still be answered, and other stale replies can follow that answer.
        self._markers_owed += 1
        reply = None
        for _ in range(_MOST_STALE_REPLIES):
            try:
                reply = read()
            except Silence:
                if reply is None or (self.identity and not is_answer(reply)):
                    raise
                self._markers_owed = 0
                break
            if is_answer(reply):
                self._markers_owed -= 1
                if not self._markers_owed:
                    break
        if reply is None or self._markers_owed or not is_answer(reply):
            raise self.error(
                f"answers {reply and reply[:200]!a} to {marker!r}, which is not this driver's model", IdentityError
            )
        return reply
