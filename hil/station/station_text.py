"""Writing a station file, with the comments that its editor needs."""

import json
from collections.abc import Iterator
from typing import Any

from hil.parts import Board, Family
from hil.station.roles import ROLES, Wiring
from hil.station.station_file import PLACEHOLDER, InstrumentEntry, Station, driver_options
from hil.station.wiring import bench_wiring, standard_drivers
from instruments import drivers

_LAN = "TCPIP0::{}::5025::SOCKET"
_USUAL_RESOURCE = (_LAN, "Its IP address; the usual port is 5025.")
_RESOURCES = {
    "ngi-n83624": ("TCPIP0::{}::7000::SOCKET", "Its IP address. Set its LAN mode to TCP; the usual port is 7000."),
    "keithley-2450": (_LAN, "Its IP address; the usual port is 5025. Set it to SCPI, not TSP."),
    "keithley-2400": ("ASRL{}::INSTR", "Its RS-232 port: ASRL3::INSTR for COM3, or ASRL/dev/ttyUSB0::INSTR."),
    "keysight-infiniivision": (_LAN, "Its IP address. Use port 5025, not 5024."),
    "rigol-ds1000z": ("TCPIP0::{}::5555::SOCKET", "Its IP address; the usual port is 5555."),
    "numato-relay": ("{}", "Its serial port: COM4, or /dev/ttyACM0."),
}
"""By driver: the form of its resource, and what to fill in."""
_COMPONENT_COMMENTS = {
    "cell_ohms": "each cell's input filter",
    "vc5_ohms": "in the lead of the tap between the timer groups, which may carry the lower group's supply current",
    "vcc_ohms": "from the top of the stack to {supply}",
    "vcc_farads": "from {supply} to the bottom of the stack",
    "sense_ohms": "the input filter of {sense}",
    "vm_ohms": "in series with {load}",
    "vm_bleed_ohms": "from the lead of {load} to the bottom of the stack",
    "pull_down_ohms": "from {charge} to the bottom of the stack",
}


def new_station_text(family: Family, bench: str, board: Board | None = None) -> str:
    """For one of BENCHES, with every address still to be filled in."""
    wiring = bench_wiring(family, bench, board)
    instruments = {}
    for name, driver in standard_drivers(bench).items():
        resource = _RESOURCES.get(driver, _USUAL_RESOURCE)[0].format(PLACEHOLDER)
        instruments[name] = InstrumentEntry(driver=driver, resource=resource, options=wiring.options(name))
    optional = {role.name: role.optional_for for role in ROLES if role.optional_for and bench in role.models}
    optional |= {role.models[bench].instrument: optional[role.name] for role in ROLES if role.name in optional}
    unit = f"{family.name} boards" if board else f"the {family.name}"
    options = (" --board BOARD" if board else "") + (" --part PART" if family.origin else "")
    head = f"# A station for {unit}. Fill in each resource, then check it with: hil station check FILE{options}\n\n"
    return head + station_text(Station(name="bench-1", instruments=instruments, wiring=wiring), family, optional)


def station_text(station: Station, family: Family, optional: dict[str, str] | None = None) -> str:
    """Each instrument and each table in `optional` is written as comments, with what needs it."""
    lines = [
        _line("name", station.name),
        _line("simulated", station.simulated, "true marks every result from this station as simulated"),
        _line("visa", station.visa, '"@py" is PyVISA-py; "@ivi" is the vendor\'s VISA that is installed'),
    ]
    tables = [("instruments", name, _instrument_lines(entry)) for name, entry in station.instruments.items()]
    for parent, name, body in [*tables, *_wiring_tables(station.wiring, family)]:
        table = [f"[{parent}.{name}]" if name else f"[{parent}]", *body]
        if optional and name in optional:
            table = [f"# {line}" for line in (f"For {optional[name]}:", *table) if not line.startswith("#")]
        lines += ["", *table]
    return "\n".join(lines) + "\n"


def _instrument_lines(entry: InstrumentEntry) -> list[str]:
    lines = [_line(key, value) for key, value in entry.model_dump(exclude_defaults=True).items()]
    if PLACEHOLDER not in entry.resource:
        return lines
    hints = ["calibration_due = 2027-06-30", _line("timeout", entry.timeout, "seconds to wait for a reply")]
    options = driver_options(drivers.find(entry.driver))
    defaults = {key: each.default for key, each in options.items() if each.default is not None}
    if defaults and not entry.options:
        hints.append(_line("options", defaults))
    if others := [key for key in options if key not in defaults]:
        hints.append(f"Options without a default, which docs/station.md explains: {', '.join(others)}")
    return [f"# {_RESOURCES.get(entry.driver, _USUAL_RESOURCE)[1]}", *lines, *(f"# {hint}" for hint in hints)]


def _wiring_tables(wiring: Wiring, family: Family) -> Iterator[tuple[str, str, list[str]]]:
    head = [_line("fixture", wiring.fixture, "the chip's family; a part of another family is refused")]
    tables = {name: table.model_dump(exclude_none=True) for name, table in wiring.tables.items()}
    if wiring.test_points is None:
        tables["components"] = wiring.components.model_dump(exclude_unset=True)
    else:
        head.append(_line("test_points", wiring.test_points, "the chip's pins that this board's fixture reaches"))
    yield "wiring", "", head
    comments, pins = {role.name: role.comments for role in ROLES}, dict(family.file.pins)
    for name, values in tables.items():
        said = {key: text.format_map(pins) for key, text in comments.get(name, _COMPONENT_COMMENTS).items()}
        yield "wiring", name, [_line(key, value, said.get(key)) for key, value in values.items() if value != []]


def _line(key: str, value: Any, comment: str | None = None) -> str:
    line = f"{key} = {_toml(value)}"
    return f"{line:<40} # {comment}" if comment else line


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return str(value) if hasattr(value, "isoformat") else json.dumps(value, ensure_ascii=False)
