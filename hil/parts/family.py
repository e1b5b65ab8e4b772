"""What the variants of a chip have in common: its pins, and which stimulus moves which pin."""

from dataclasses import dataclass, field

from hil.parts.family_tables import CellProtection, FamilyFile, SenseProtection

CELL = "cell"
PIN_RANGE = 2.0
"""The most volts, of either sign, that the fixture gives the sense pin or the load pin."""
DURING_OVERCHARGE = "OV_AND_OVERCURRENT"


def cell_input(cell: int) -> str:
    return f"cell{cell}"


@dataclass(frozen=True)
class Protection:
    """One protection, by the symbols of its parameters."""

    input: str
    """CELL, or the sense pin."""
    rising: bool
    """It trips when the input goes up."""
    pin: str
    threshold: str
    delay: str
    release_delay: str
    release_threshold: str | None = None
    slower: str | None = None
    """The threshold of a lower level on the same pin. Only the delay tells the two apart."""
    latch: str = field(kw_only=True)
    """The rule that the gate stays off for as long as the fault lasts."""
    drift: str | None = field(kw_only=True, default=None)
    """The temperature coefficient of the threshold, if the datasheet limits it."""

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.threshold, self.delay, self.release_delay, self.release_threshold)))


class Family:
    """A family file, in the terms that the methods, the model and the virtual chip use."""

    def __init__(self, file: FamilyFile, origin: str | None = None) -> None:
        self.file, self.name, self.release, self.traits = file, file.name, file.release, file.traits
        self.origin = origin
        """The user's file, with its SHA-256. None for a built-in family."""
        self.stack = tuple(file.stack)
        """The datasheet's cell numbers, from the bottom of the stack up."""
        self.cells = tuple(sorted(self.stack))
        self.cell_inputs = tuple(map(cell_input, self.cells))
        self.halves = tuple(tuple(sorted(group)) for group in file.timer_groups or [file.stack])
        """The timer groups: cells that share their timers."""

        self.pins = file.pins.charge, file.pins.discharge
        self.sense, self.supply_pin = file.pins.sense, file.pins.supply
        self.load_pin = file.pins.load or self.sense
        """The pin that tells a load from a charger."""
        self.inputs = (*self.cell_inputs, *dict.fromkeys((self.sense, self.load_pin)))
        self.has_load_pin = self.load_pin != self.sense
        self.has_supply_pin = file.traits.supply_filter
        """The supply has a pin and a filter of its own, beside the top cell's input."""
        self.has_regulated_gates = file.traits.gate_drive == "regulated"
        self.side_by_side = file.traits.side_by_side

        charge, discharge = self.pins
        self.overcharge = _protection(file.overcharge, CELL, True, charge, "OV_LATCH")
        self.overdischarge = _protection(file.overdischarge, CELL, False, discharge, "UV_LATCH")
        lower_levels = [None, *(level.threshold for level in file.overcurrents)]
        self.overcurrents = tuple(
            _protection(level, self.sense, True, discharge, f"OC{index + 1}_LATCH", lower_levels[index])
            for index, level in enumerate(file.overcurrents)
        )
        """Of discharge, from the lowest level up to the short circuit."""
        table = file.charge_overcurrent
        self.charge_overcurrent = _protection(table, self.sense, False, charge, "CHARGE_LATCH") if table else None
        self.cell_protections = self.overcharge, self.overdischarge
        self.sense_protections = tuple(filter(None, (*self.overcurrents, self.charge_overcurrent)))
        self.protections = (*self.cell_protections, *self.sense_protections)

        self.symbols = file.symbols
        self.supply_currents = file.symbols.supply_current, file.symbols.sleep_current
        gates = file.gates.charge, file.gates.discharge
        self.gate_levels = tuple((gate.high, gate.low) for gate in gates)
        """The symbols of each gate's high and low level, in the order of `pins`."""
        self.output_resistances = {
            (pin, high): symbol
            for pin, gate in zip(self.pins, gates, strict=True)
            for high, symbol in ((True, gate.high_resistance), (False, gate.low_resistance))
            if symbol
        }
        """Their symbols, by the pin and whether it is high."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self.file == other.file

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def description(self) -> dict[str, object]:
        """What the file says of the chip itself. A copy with another name, fixture or bins has the same."""
        return self.file.model_dump(exclude={"name", "wiring", "bins"}, exclude_defaults=True)

    @property
    def screened_symbols(self) -> tuple[str, ...]:
        """The gate levels and the rules that production judges, beside the thresholds, delays and currents."""
        levels = [symbol for pair in self.gate_levels for symbol in pair]
        latches = [protection.latch for protection in self.protections]
        return *levels, *latches, *([DURING_OVERCHARGE] if self.side_by_side else [])

    @property
    def features(self) -> dict[str, bool]:
        """The words by which a rule in rules.toml, or a test's marker, says which families it applies to."""
        has = {
            "charge_overcurrent": self.charge_overcurrent,
            "open_wire": self.symbols.open_wire_delay,
            "zero_volt_charging": self.symbols.zero_volt_charging,
            "regulated_gates": self.has_regulated_gates,
            "several_cells": len(self.cells) > 1,
            "load_holds_overdischarge": self.has_load_pin and not self.release.overdischarge_needs_charger,
            "wakes_with_floating_sense": not (self.has_load_pin or self.release.overdischarge_needs_charger),
            "current_pauses_cell_timers": self.traits.current_pauses_cell_timers,
        }
        return {name: bool(value) for name, value in (has | dict(self.release)).items()}

    def half_of(self, cell: int) -> int:
        return next(index for index, half in enumerate(self.halves) if cell in half)

    def protection(self, symbol: str) -> Protection:
        for protection in self.protections:
            if symbol in protection.symbols:
                return protection
        raise ValueError(f"{symbol} is not a threshold or a delay of the {self.name}")


def _protection(
    table: SenseProtection, input: str, rising: bool, pin: str, latch: str, slower: str | None = None
) -> Protection:
    symbols = table.threshold, table.delay, table.release_delay or f"{table.delay}_RELEASE"
    release = table.release_threshold if isinstance(table, CellProtection) else None
    return Protection(input, rising, pin, *symbols, release, slower, latch=table.latch or latch, drift=table.drift)
