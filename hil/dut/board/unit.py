"""An assembled board, which a test drives as it does a bare chip."""

from collections.abc import Callable

from hil.dut.board.meter import BoardMeter
from hil.dut.board.pins import GatePins, PackPins
from hil.dut.board.self_test import check_fixture, check_taps
from hil.dut.board.sources import BoardSources
from hil.dut.board.wires import reversed_cell
from hil.dut.unit import Dut
from hil.errors import Misassembled
from hil.parts import Board, Part
from hil.station.bench import Bench


class BoardDut(Dut):
    sources: BoardSources
    meter: BoardMeter
    reaches_every_pin = False
    includes_filters = True

    def __init__(self, bench: Bench, part: Part, board: Board) -> None:
        sources = BoardSources(bench, part, board)
        probed = part.family.pins[0] in board.test_points
        pins = GatePins(bench, part, board) if probed else PackPins(bench, part, board, sources)
        super().__init__(bench, part, sources, pins, BoardMeter(bench, part, board, sources))
        self.board, self.pack = board, self.meter

    def power_up(self, meanwhile: Callable[[Dut], None] | None = None) -> None:
        """Without `meanwhile`, which prepares the instruments for a bare chip."""
        super().power_up()

    def rest(self, seen_released: bool = False, settle: bool = True) -> None:
        self._undo_routes()
        self.apply(self.resting_levels, settle=settle)
        self.sources.idle_below_zero()
        super().rest(seen_released, settle)

    def _raise_cells(self) -> None:
        """Raises Misassembled, before full power, if sense wires are swapped."""
        if cell := reversed_cell(self):
            check_taps(self)
            tap = self.family.stack.index(cell)
            raise Misassembled(
                cell,
                f"Cell {cell} feeds a clamp diode, so its input is reversed. The board was not given full power.",
                f"the sense wires to B{tap} and B{tap + 1} are swapped",
            )
        super()._raise_cells()

    def _lower_cells(self) -> None:
        """Behind a MOSFET that is off, the capacitor across the pack would pull P- down."""
        if any(self.sources.levels.get(name) != 0 for name in self.family.cell_inputs):
            with self.meter.pack_shorted():
                super()._lower_cells()

    def _check_fixture(self) -> None:
        check_fixture(self, self.sources, self.meter)
