"""The station file: which instruments there are, where to reach them, and how they are wired."""

import inspect
import os
import re
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import PositiveFloat, PrivateAttr, TypeAdapter, ValidationError, model_validator
from pyvisa import rname

from hil.errors import fault_text
from hil.files.userfile import Table, bad_key, excerpt, load, unknown, wrong_value
from hil.parts.family_file import built_in_family
from hil.station.station_values import MAX_INSTRUMENTS, TIMEOUT, check_figure, check_name, check_wiring_figures
from hil.station.wiring import Wiring, board_wiring, standard_wiring
from instruments import drivers
from instruments.connector import Connector
from instruments.errors import OptionError
from instruments.roles import CellSource, Chamber, Instrument, RelayBoard, Scope, Smu

PLACEHOLDER = "FILL-IN"
"""Stands for an address in a new file. A resource that holds it is never opened."""
SHARED_OPTIONS = ("accuracy", "settle_seconds", "contact_seconds", "mains_hz", "high_capacitance", "pause")


class InstrumentEntry(Table):
    driver: str
    resource: str
    calibration_due: date | None = None
    timeout: PositiveFloat = 2.0
    options: dict[str, Any] = {}
    """The driver's own keyword arguments."""
    _implied: dict[str, Any] = PrivateAttr(default_factory=dict)
    """Options that follow from the wiring. They apply if the driver has them and the file does not give them."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_loose_options(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key in SHARED_OPTIONS:
                example = f"options = {{ {key} = {excerpt(str(data[key]))} }}"
                raise ValueError(f"{key} is an option of the driver. Write it as: {example}")
        return data

    def build(self, name: str, connector: Connector | None = None) -> Instrument:
        driver = drivers.find(self.driver)
        options = {key: value for key, value in self._implied.items() if key in driver_options(driver)} | self.options
        return driver(self.resource, connector, name=name, timeout=self.timeout, **options)


class Station(Table):
    name: str
    simulated: bool = False
    visa: str = "@py"
    instruments: dict[str, InstrumentEntry]
    wiring: Wiring

    @model_validator(mode="after")
    def _imply_options(self) -> Self:
        """A board's capacitors load the meter with far more than an SMU is stable into in its normal mode."""
        meter = self.wiring.meter
        if self.wiring.test_points is not None and meter.instrument in self.instruments:
            self.instruments[meter.instrument]._implied["high_capacitance"] = [meter.channel]
        return self


def load_station(path: Path) -> Station:
    station = load(Station, path, instruments=MAX_INSTRUMENTS)
    check_name(path, "name", station.name, "the name by which the records will know this station")
    for name, entry in station.instruments.items():
        check_name(path, "instruments", name, "each instrument a name, as in [instruments.cells]")
        check_name(path, f"instruments.{name}.resource", entry.resource, "the instrument's address or serial port")
        check_figure(path, f"instruments.{name}.timeout", entry.timeout, TIMEOUT, "seconds")
    if blank := [name for name, entry in station.instruments.items() if PLACEHOLDER in entry.resource.upper()]:
        problem = f"fill in the address of {', '.join(blank)}: replace {PLACEHOLDER} with the host or the serial port."
        raise bad_key(path, f"instruments.{blank[0]}.resource", problem)
    built = {name: _build(path, name, entry) for name, entry in station.instruments.items()}
    _check_resources(path, station, built)
    for resource, count in Counter(entry.resource for entry in station.instruments.values()).items():
        if count > 1:
            raise bad_key(
                path, "instruments", f"{count} instruments have the resource {resource!r}. Give each its own."
            )
    _check_fixture(path, station.wiring)
    _check_channels(path, station.wiring, built)
    check_wiring_figures(path, station.wiring)
    return station


def driver_options(driver: type[Instrument]) -> dict[str, inspect.Parameter]:
    """The keyword arguments that a driver adds to those of every instrument."""
    common = inspect.signature(Instrument).parameters
    return {
        name: each
        for name, each in inspect.signature(driver, eval_str=True).parameters.items()
        if name not in common and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def _build(path: Path, name: str, entry: InstrumentEntry) -> Instrument:
    try:
        driver = drivers.find(entry.driver)
        parameters = driver_options(driver)
    except (LookupError, NameError) as error:
        problem = f"{error}. Fix or reinstall its package."
        if entry.driver not in drivers.names():
            problem = unknown("driver", entry.driver, drivers.names()) + " For one of your own, install its package."
        raise bad_key(path, f"instruments.{name}.driver", problem) from None
    known = set(parameters)
    for option in entry.options.keys() - known:
        raise bad_key(path, f"instruments.{name}.options", unknown("option", option, sorted(known)))
    for option, value in entry.options.items():
        if parameters[option].annotation is inspect.Parameter.empty:
            continue
        try:
            TypeAdapter(parameters[option].annotation).validate_python(value, strict=True)
        except ValidationError as error:
            raise bad_key(path, f"instruments.{name}.options.{option}", wrong_value(error.errors()[0])) from None
    try:
        return entry.build(name)
    except (ValueError, TypeError) as error:
        key = f"instruments.{name}.options.{error.option}" if isinstance(error, OptionError) else f"instruments.{name}"
        raise bad_key(path, key, str(error).removeprefix(f"{name}: ")) from None
    except Exception as error:
        raise bad_key(path, f"instruments.{name}.driver", f"{fault_text(error)}. Fix the driver.") from None


def _check_resources(path: Path, station: Station, built: dict[str, Instrument]) -> None:
    # Path.is_file raises for a name that is too long.
    if not (station.visa.endswith(("@py", "@ivi")) or os.path.isfile(station.visa)):  # noqa: PTH113
        found = excerpt(repr(station.visa))
        raise bad_key(path, "visa", f'found {found}. Give "@py", "@ivi" or the path of a VISA library.')
    for name, entry in station.instruments.items():
        key = f"instruments.{name}.resource"
        socket = re.fullmatch(r"TCPIP\d*::.+::(.*)::SOCKET", entry.resource, re.IGNORECASE)
        if socket and not (socket[1].strip().isdecimal() and 1 <= int(socket[1]) <= 65535):
            raise bad_key(path, key, f"the port is {socket[1]!r}. Give a number from 1 to 65535.")
        # A vendor's VISA also takes aliases, which can be any word.
        if station.visa == "@py" and isinstance(built[name], CellSource | Smu | Scope):
            try:
                rname.parse_resource_name(entry.resource)
            except rname.InvalidResourceName:
                forms = "TCPIP0::HOST::PORT::SOCKET, TCPIP0::HOST::INSTR or, for COM3, ASRL3::INSTR"
                raise bad_key(path, key, f"{entry.resource!r} is not a VISA address. Write it as {forms}.") from None


def _check_fixture(path: Path, wiring: Wiring) -> None:
    """The wiring must have every connection of its fixture, and no other."""
    family = built_in_family(wiring.fixture)
    standard = standard_wiring(family)
    if wiring.test_points is not None:
        for net in set(wiring.test_points) - {*family.pins, family.sense}:
            raise bad_key(path, "wiring.test_points", unknown("net", net, (*family.pins, family.sense)))
        standard = board_wiring(standard, family, wiring.test_points)
        if "components" in wiring.model_fields_set:
            raise bad_key(path, "wiring.components", "a board's file gives these. Remove this table.")
    elif "components" not in wiring.model_fields_set:
        raise bad_key(path, "wiring.components", "this key is missing. Add it.")
    relays, wanted = wiring.relays, standard.relays
    counts = {
        "cells.channels": (len(wiring.cells.channels), len(standard.cells.channels)),
        "relays.open_wire": (len(relays.open_wire), len(wanted.open_wire)),
        "relays.open_probes": (len(relays.open_probes), len(wanted.open_probes)),
        "relays.connect_sense": (relays.connect_sense is not None, wanted.connect_sense is not None),
        "relays.kelvin": (relays.kelvin is not None, wanted.kelvin is not None),
    }
    for key, (found, needed) in counts.items():
        if found != needed:
            raise bad_key(
                path, f"wiring.{key}", f"the {wiring.fixture} fixture has {needed:d}, not {found:d}. List them."
            )
    for pin in relays.meter_to.keys() - wanted.meter_to.keys():
        raise bad_key(path, "wiring.relays.meter_to", unknown("pin", pin, wanted.meter_to))
    for pin in wanted.meter_to.keys() - relays.meter_to.keys():
        raise bad_key(path, f"wiring.relays.meter_to.{pin}", "this key is missing. Add the relay's number.")


def _check_channels(path: Path, wiring: Wiring, built: dict[str, Instrument]) -> None:
    scope, relays = wiring.scope, wiring.relays
    relay_numbers = [relays.open_ground, *relays.meter_to.values(), *relays.open_wire, *relays.open_probes]
    relay_numbers += [relay for relay in (relays.connect_sense, relays.kelvin) if relay is not None]
    probes = [probe.channel for probe in (scope.stack, scope.sense, scope.charge, scope.discharge)]
    uses: list[tuple[str, str, type, str, list[int]]] = [
        ("cells", wiring.cells.instrument, CellSource, "a cell simulator", wiring.cells.channels),
        ("sense", wiring.sense.instrument, Smu, "an SMU", [wiring.sense.channel]),
        ("meter", wiring.meter.instrument, Smu, "an SMU", [wiring.meter.channel]),
        ("scope", scope.instrument, Scope, "a scope", probes),
        ("relays", relays.instrument, RelayBoard, "a relay board", relay_numbers),
    ]
    if len(chambers := [name for name, each in built.items() if isinstance(each, Chamber)]) > 1:
        raise bad_key(path, "instruments", f"{' and '.join(chambers)} are both chambers. A station has one at most.")
    taken: set[tuple[str, int]] = set()
    for table, name, role, kind, channels in uses:
        if name not in built:
            raise bad_key(path, f"wiring.{table}.instrument", unknown("instrument", name, built))
        if not isinstance(built[name], role):
            raise bad_key(path, f"wiring.{table}.instrument", f"{name!r} is not {kind}. Name one, or fix its driver.")
        available = built[name].channels
        for channel in channels:
            if channel not in available:
                problem = f"{name!r} has no channel {channel}. Use {available[0]} to {available[-1]}."
                raise bad_key(path, f"wiring.{table}", problem)
            if (name, channel) in taken:
                raise bad_key(
                    path, f"wiring.{table}", f"channel {channel} of {name!r} is used twice. Give each its own."
                )
            taken.add((name, channel))
