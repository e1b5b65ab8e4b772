"""The station file: which instruments there are, where to reach them, and how they are wired."""

import inspect
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, TypeAdapter, ValidationError, model_validator
from pyvisa import rname

from hil.errors import fault_text
from hil.files.userfile import Table, bad_key, excerpt, load, refuse, unknown, wrong_value
from hil.parts.part_tables import Problem, within
from hil.station.roles import ROLES, Role, Wiring
from instruments import drivers
from instruments import roles as driver_classes
from instruments.connector import Connector
from instruments.errors import OptionError
from instruments.roles import Instrument

PLACEHOLDER = "FILL-IN"
"""Stands for an address in a new file. A resource that holds it is never opened."""
MAX_INSTRUMENTS = 64
MAX_NAME = 256
"""The characters of a station's name, of an instrument's name and of its resource."""
SHARED_OPTIONS = ("accuracy", "settle_seconds", "contact_seconds", "mains_hz", "high_capacitance", "pause")


class InstrumentEntry(Table):
    driver: str
    resource: str
    calibration_due: date | None = None
    timeout: Annotated[float, within(0.01, 300.0, "seconds")] = 2.0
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
    """This is enough for switching off. `load_station_for` also compares the wiring with a part's fixture."""
    station = load(Station, path, instruments=MAX_INSTRUMENTS)
    refuse(path, _name_problems(station))
    built = {name: _build(path, name, entry) for name, entry in station.instruments.items()}
    refuse(path, _resource_problems(station, built))
    refuse(path, _role_problems(station.wiring, built))
    return station


def possible_roles(instrument: Instrument) -> list[Role]:
    """By its kind, whether or not the wiring uses it."""
    return [role for role in ROLES if isinstance(instrument, getattr(driver_classes, role.driver_class))]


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
    for option, value in entry.options.items():
        if option not in parameters:
            raise bad_key(path, f"instruments.{name}.options", unknown("option", option, sorted(parameters)))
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


def _name_problems(station: Station) -> Iterator[Problem]:
    texts = [("name", station.name, "the name by which the records will know this station")]
    for name, entry in station.instruments.items():
        texts.append(("instruments", name, "each instrument a name, as in [instruments.cells]"))
        texts.append((f"instruments.{name}.resource", entry.resource, "the instrument's address or serial port"))
    for key, text, wanted in texts:
        if not any(each.isprintable() and not each.isspace() for each in text):
            yield key, f"it is empty. Give {wanted}."
        if len(text) > MAX_NAME:
            yield key, f"it has {len(text):,} characters, and the limit is {MAX_NAME}. Give {wanted}."
        if any(unicodedata.category(each) == "Cc" for each in text):
            fix = "Remove it, or put a text that holds a backslash in single quotes"
            yield key, f"{excerpt(repr(text))} holds a control character. {fix}."
    if blank := [name for name, entry in station.instruments.items() if PLACEHOLDER in entry.resource.upper()]:
        problem = f"fill in the address of {', '.join(blank)}: replace {PLACEHOLDER} with the host or the serial port."
        yield f"instruments.{blank[0]}.resource", problem


def _resource_problems(station: Station, built: dict[str, Instrument]) -> Iterator[Problem]:
    # Path.is_file raises for a name that is too long.
    if not (station.visa.endswith(("@py", "@ivi")) or os.path.isfile(station.visa)):  # noqa: PTH113
        yield "visa", f'found {excerpt(repr(station.visa))}. Give "@py", "@ivi" or the path of a VISA library.'
    for name, entry in station.instruments.items():
        key = f"instruments.{name}.resource"
        socket = re.fullmatch(r"TCPIP\d*::.+::(.*)::SOCKET", entry.resource, re.IGNORECASE)
        if socket and not (socket[1].strip().isdecimal() and 1 <= int(socket[1]) <= 65535):
            yield key, f"the port is {socket[1]!r}. Give a number from 1 to 65535."
        # A vendor's VISA also takes aliases, which can be any word.
        if station.visa == "@py" and any(role.visa for role in possible_roles(built[name])):
            try:
                rname.parse_resource_name(entry.resource)
            except rname.InvalidResourceName:
                forms = "TCPIP0::HOST::PORT::SOCKET, TCPIP0::HOST::INSTR or, for COM3, ASRL3::INSTR"
                yield key, f"{entry.resource!r} is not a VISA address. Write it as {forms}."
    for resource, count in Counter(entry.resource for entry in station.instruments.values()).items():
        if count > 1:
            yield "instruments", f"{count} instruments have the resource {resource!r}. Give each its own."


def _role_problems(wiring: Wiring, built: dict[str, Instrument]) -> Iterator[Problem]:
    taken: set[tuple[str, int]] = set()
    for role in ROLES:
        suitable = [name for name, each in built.items() if role in possible_roles(each)]
        if role.table is None and len(suitable) > 1:
            yield "instruments", f"each of {', '.join(suitable)} is {role.noun}. Keep only one."
        if (table := wiring.tables.get(role.name)) is None:
            continue
        key, name = f"wiring.{role.name}", table.instrument
        if name not in suitable:
            wrong_kind = f"{name!r} is not {role.noun}. Name one, or fix its driver."
            yield f"{key}.instrument", wrong_kind if name in built else unknown("instrument", name, built)
            continue
        available = built[name].channels
        for channel in table.channels_used():
            if channel not in available:
                yield key, f"{name!r} has no channel {channel}. Use {available[0]} to {available[-1]}."
            if (name, channel) in taken:
                yield key, f"channel {channel} of {name!r} is used twice. Give each its own."
            taken.add((name, channel))
