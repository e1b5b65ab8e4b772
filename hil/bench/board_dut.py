"""An assembled board, which a test drives as it does a bare chip."""

from hil.bench import board_proof
from hil.bench.bench import Bench
from hil.bench.board_meter import BoardMeter
from hil.bench.board_pins import PackPins
from hil.bench.board_sources import BoardSources
from hil.bench.dut import Dut
from hil.bench.sources import Levels
from hil.errors import Misassembled
from hil.parts import Part
from hil.parts.board import PACK

QUIET_VOLTS = 0.35
"""A cell at this level opens no diode."""
MOST_VOLTS = 1.1
"""The bleed resistor then takes 5 mA."""
LEAST_DROP = 0.5
CLAMP_AMPS = 0.9e-3
"""What a clamp diode of the least drop is given."""
EXCESS_AMPS = 80e-6


class BoardDut(Dut):
    sources: BoardSources
    meter: BoardMeter

    def __init__(self, bench: Bench, part: Part) -> None:
        super().__init__(bench, part)
        assert part.board
        self.board = part.board
        self.sources = BoardSources(bench, part)
        self.meter = BoardMeter(bench, part, self.sources)
        if self.family.pins[0] not in self.board.test_points:
            self.pins = PackPins(bench, part, self.sources)
        self.proved: dict[str, tuple[float, float]] = {}
        """By symbol: the interval that a result which passed lies in."""

    def apply(self, levels: Levels | None = None, /, *, settle: bool = True, **more: float | None) -> None:
        sense = self.family.sense
        loaded = self.sources.levels.get(sense) == self.part.conditions["load"] and sense == self.family.load_pin
        super().apply(levels, settle=settle, **more)
        if loaded and self.sources.levels[sense] == 0 and not self.pins.tells_apart:
            # A load on CS may have tripped overcurrent too, which would hide the charge gate until it lets go.
            self.wait(1.02 * self.part.limit(self.family.overcurrents[0].release_delay).span[1])

    def rest(self, seen_released: bool = False, settle: bool = True) -> None:
        self._undo_routes()
        self.sources.lean(-1)
        super().rest(seen_released, settle)

    def _rise(self) -> None:
        """Raises Misassembled, short of full power, if sense wires are swapped."""
        if not self.sources.follower:
            self.sources.connect(PACK)
        if cell := self._reversed_cell():
            board_proof.prove_taps(self)
            tap = self.family.stack.index(cell)
            raise Misassembled(
                cell,
                f"Cell {cell} feeds a clamp diode, so its input is reversed. The board was not given full power.",
                f"the sense wires to B{tap} and B{tap + 1} are swapped",
            )
        super()._rise()

    def _reversed_cell(self) -> int | None:
        """Two low readings give a channel's offset and its bleed resistor. What a third adds is a diode's."""
        cells, channels = self.bench.cells, self.bench.wiring.cells.channels
        top = round(min(LEAST_DROP + 2 * CLAMP_AMPS * self.board.filters.cell_ohms, MOST_VOLTS), 3)
        readings = []
        for volts in (0.0, QUIET_VOLTS, top):
            self.apply(self.all_cells(volts))
            readings.append(cells.measure_current(channels))
        excess = [high - zero - (low - zero) * top / QUIET_VOLTS for zero, low, high in zip(*readings, strict=True)]
        # The board's own supply current is in every channel.
        if max(excess) - min(excess) < min(EXCESS_AMPS, 0.1 / self.board.filters.cell_ohms):
            return None
        self.apply(self.all_cells(QUIET_VOLTS))
        return self.family.cells[excess.index(max(excess))]

    def _prove_routes(self) -> None:
        board_proof.prove_fixture(self)
