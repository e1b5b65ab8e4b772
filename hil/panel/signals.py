"""The stop button ends a run with the same signal as Ctrl-C. Only Ctrl-C must end the panel too."""

import signal
from collections.abc import Callable
from types import FrameType

from hil.safety.signals import StopSignals


class PanelSignals(StopSignals):
    def __init__(self, on_outside_signal: Callable[[], None]) -> None:
        super().__init__()
        self._on_outside_signal = on_outside_signal
        self._own = False

    def interrupt(self) -> None:
        """It may be called again and again: it sends one signal, once the run can take it."""
        if self._catching and not self.held and not self._own:
            self._own = True
            super().interrupt()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and self._own:
            self._own = False
        else:
            self._on_outside_signal()
        super()._handle(number, frame)
