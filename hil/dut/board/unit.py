"""An assembled board, which a test drives as it does a bare chip."""

from contextlib import suppress

from hil.dut.board import self_test as board_proof
from hil.dut.board.meter import BoardMeter
from hil.dut.board.pins import GatePins, PackPins
from hil.dut.board.sources import BoardSources
from hil.dut.board.wires import reversed_cell
from hil.dut.unit import Dut
from hil.errors import Disturbed, Misassembled
from hil.parts import Part
from hil.station.bench import Bench


class BoardDut(Dut):
    sources: BoardSources
    meter: BoardMeter

    def __init__(self, bench: Bench, part: Part) -> None:
        super().__init__(bench, part)
        assert part.board
        self.board = part.board
        self.sources = BoardSources(bench, part)
        self.meter = BoardMeter(bench, part, self.sources)
        probed = self.family.pins[0] in self.board.test_points
        self.pins = GatePins(bench, part) if probed else PackPins(bench, part, self.sources)

    def rest(self, seen_released: bool = False, settle: bool = True) -> None:
        self._undo_routes()
        self.apply(self.resting_levels, settle=settle)
        self.sources.idle_below_zero()
        super().rest(seen_released, settle)

    def power_down(self) -> None:
        with suppress(Disturbed):
            self.remove_power()

    def remove_power(self) -> None:
        """Bring every cell to 0 V. Behind a MOSFET that is off, the capacitor across the pack would pull P- down."""
        self._undo_routes()
        self.apply(dict.fromkeys((self.family.sense, self.family.load_pin), 0.0))
        if any(self.sources.levels.get(name) != 0 for name in self.family.cell_inputs):
            with self.meter.pack_shorted():
                self.apply(self.all_cells(0.0))

    def _rise(self) -> None:
        """Raises Misassembled, short of full power, if sense wires are swapped."""
        if cell := reversed_cell(self):
            board_proof.prove_taps(self)
            tap = self.family.stack.index(cell)
            raise Misassembled(
                cell,
                f"Cell {cell} feeds a clamp diode, so its input is reversed. The board was not given full power.",
                f"the sense wires to B{tap} and B{tap + 1} are swapped",
            )
        super()._rise()

    def _prove_routes(self) -> None:
        board_proof.prove_fixture(self)
