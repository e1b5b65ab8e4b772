"""The cell simulator's channels in series, each with the bleed resistor that lets it fall."""

from collections import defaultdict
from collections.abc import Callable

from hil.sim.electrical.signal import Signal
from hil.sim.electrical.terminals import Drive, Flow
from hil.sim.scheduler import Event, Scheduler

BLEED_OHMS = 220.0
OFF_TAU = 5e-3


class Stack:
    def __init__(self, scheduler: Scheduler, channels: list[int], moved: Callable[[float], None]) -> None:
        """`channels` go from the bottom of the stack up. `moved` hears of each change, with its time constant."""
        self.top = Signal()
        self.targets = [0.0] * len(channels)
        self.on: set[int] = set()
        self.reversed: set[int] = set()
        """Channels whose two leads have changed places."""
        self.open_lead: int | None = None
        """The channel that is cut out of the stack, with its bleed resistor."""
        self.load: Callable[[int], float] = lambda position: 0.0
        """What a board draws beside the bleed resistor, by the position in the stack, counted from 0."""
        self._scheduler = scheduler
        self._channels = channels
        self._moved = moved
        self._outputs: dict[int, Signal] = defaultdict(Signal)
        self._limited: dict[int, bool] = defaultdict(bool)
        self._pending: Event | None = None

    def drive(self, channel: int, drive: Drive | None) -> None:
        wired = channel in self._channels
        volts, tau = (drive.level, drive.tau) if drive else (0.0, OFF_TAU)
        self._limited[channel] = bool(drive and wired and volts > drive.limit * BLEED_OHMS)
        if drive and self._limited[channel]:
            volts = drive.limit * BLEED_OHMS
        (self.on.add if drive else self.on.discard)(channel)
        self._outputs[channel].move(self._scheduler.time, volts, tau)
        if wired:
            self.targets[self._channels.index(channel)] = -volts if channel in self.reversed else volts
            if self.open_lead is not None:
                # The probe and the chip pull the loose top down, so the gap takes all the other cells, reversed.
                self.targets[self._channels.index(self.open_lead)] -= sum(self.targets)
            self.top.move(self._scheduler.time, sum(self.targets), tau)
            # Channels that one command sets move together.
            self._pending = self._pending or self._scheduler.after(0.0, self._announce)

    def flow(self, channel: int) -> Flow:
        volts = self._outputs[channel].at(self._scheduler.time)
        amps = volts / BLEED_OHMS + self.load(self._channels.index(channel)) if channel in self._channels else 0.0
        return Flow(volts, amps, self._limited[channel])

    def present(self) -> list[float]:
        """Each channel's output at this moment, from the bottom of the stack up."""
        return [self._outputs[channel].at(self._scheduler.time) for channel in self._channels]

    def tau_left(self, position: int) -> float:
        """The time constant of the channel at this position in the stack, or 0 once it has arrived."""
        segment = self._outputs[self._channels[position]].segment
        return segment.tau if self._scheduler.time - segment.start < 12 * segment.tau else 0.0

    def _announce(self) -> None:
        self._pending = None
        self._moved(self.top.segment.tau)
