"""Writing a station file, with the comments that its editor needs."""

import json
from typing import Any

from hil.parts.board import Board
from hil.parts.family import Family
from hil.station.station_file import PLACEHOLDER, InstrumentEntry, Station, driver_options
from hil.station.wiring import BENCHES, bench_wiring
from instruments import drivers

USUAL = {
    "ngi-n83624": ("TCPIP0::{}::7000::SOCKET", "Its IP address. Set its LAN mode to TCP; the usual port is 7000."),
    "leacesy-66100": ("TCPIP0::{}::5025::SOCKET", "Its IP address; the usual port is 5025."),
    "keysight-b2900": ("TCPIP0::{}::5025::SOCKET", "Its IP address; the usual port is 5025."),
    "keithley-2450": ("TCPIP0::{}::5025::SOCKET", "Its IP address; the usual port is 5025. Set it to SCPI, not TSP."),
    "keithley-2400": ("ASRL{}::INSTR", "Its RS-232 port: ASRL3::INSTR for COM3, or ASRL/dev/ttyUSB0::INSTR."),
    "keysight-infiniivision": ("TCPIP0::{}::5025::SOCKET", "Its IP address. Use port 5025, not 5024."),
    "rigol-ds1000z": ("TCPIP0::{}::5555::SOCKET", "Its IP address; the usual port is 5555."),
    "numato-relay": ("{}", "Its serial port: COM4, or /dev/ttyACM0."),
}
"""By driver: the form of its resource, and what to fill in."""

COMMENTS = {
    "simulated": "true marks every result from this station as simulated",
    "visa": '"@py" is PyVISA-py; "@ivi" is the vendor\'s VISA that is installed',
    "timeout": "seconds to wait for a reply",
    "fixture": "HM8250A or HM5421; a part of the other family is refused",
    "test_points": "this is a board's fixture, and these are the pins that it reaches",
    "cells.channels": "for cell 1, cell 2, ... as the datasheet numbers them",
    "cells.current_limit": "amperes",
    "sense.channel": "drives VIN or CS",
    "meter.channel": "relays lend it to one pin at a time",
    "scope.stack": "top of the stack; it must be 1x, or the scope cannot offset far enough",
    "scope.sense": "at the sense SMU's terminal",
    "scope.charge": "CO or OC",
    "scope.discharge": "DO or OD; on a board without those test points, P-",
    "relays.open_ground": "opens the chip's ground, leaving the meter in its place",
    "relays.meter_to": "connects the meter to that pin",
    "relays.open_wire": "opens the wire to the top of cell 1, cell 2, ...",
    "relays.connect_sense": "connects the sense SMU to CS, or to a board's test point",
    "relays.kelvin": "connects the sense SMU to the second contact on P-",
    "relays.open_probes": "lifts the probe off OC, OD",
    "components.cell_ohms": "each cell's input filter",
    "components.vc5_ohms": "in VC5's lead, which may carry the lower half's supply current",
    "components.vcc_ohms": "from the top of the stack to VCC",
    "components.vcc_farads": "from VCC to the bottom of the stack",
    "components.sense_ohms": "the sense pin's input filter",
    "components.vm_ohms": "in series with VM",
    "components.vm_bleed_ohms": "from VM's lead to the bottom of the stack",
    "components.pull_down_ohms": "from CO to the bottom of the stack",
}
HM8250A_ONLY = ("vc5_ohms", "vcc_ohms", "vcc_farads")


def new_station_text(family: Family, bench: str, board: Board | None = None) -> str:
    """For one of BENCHES, with every address still to be filled in."""
    models = BENCHES[bench]
    instruments = {
        name: InstrumentEntry(driver=driver, resource=USUAL[driver][0].format(PLACEHOLDER))
        for name, driver in models.items()
    }
    station = Station(name="bench-1", instruments=instruments, wiring=bench_wiring(family, models, board))
    unit, option = (f"{family.name} boards", " --board BOARD") if board else (f"the {family.name}", "")
    head = f"# A station for {unit}. Fill in each resource, then prove it with: hil station check FILE{option}\n\n"
    return head + station_text(station)


def station_text(station: Station) -> str:
    lines = [_line(key, getattr(station, key), key) for key in ("name", "simulated", "visa")]
    for name, entry in station.instruments.items():
        lines += ["", f"[instruments.{name}]"]
        if PLACEHOLDER in entry.resource:
            lines.append(f"# {USUAL[entry.driver][1]}")
        lines += [_line(key, value) for key, value in entry.model_dump(exclude_defaults=True).items()]
        if entry.calibration_due is None and not station.simulated:
            lines.append("# calibration_due = 2027-06-30")
        if PLACEHOLDER in entry.resource:
            lines.append(f"# {_line('timeout', entry.timeout, 'timeout')}")
            options = driver_options(drivers.find(entry.driver))
            if defaults := {key: each.default for key, each in options.items() if each.default is not None}:
                lines.append(f"# {_line('options', defaults)}")
            if others := [key for key in options if key not in defaults]:
                lines.append(f"# Options without a default, which docs/station.md explains: {', '.join(others)}")
    if not station.simulated:
        lines += ["", "# For the characterization plan:", "# [instruments.chamber]", '# driver = "watlow-f4t"']
        lines.append('# resource = "TCPIP0::its-address::5025::SOCKET"')
    lines += ["", "[wiring]", _line("fixture", station.wiring.fixture, "fixture")]
    apart = {"fixture", "test_points"}
    if station.wiring.test_points is not None:
        lines.append(_line("test_points", station.wiring.test_points, "test_points"))
        apart.add("components")
    for table, values in station.wiring.model_dump(exclude=apart, exclude_none=True).items():
        if table == "components" and station.wiring.fixture != "HM8250A":
            values = {key: value for key, value in values.items() if key not in HM8250A_ONLY}
        lines += ["", f"[wiring.{table}]"]
        lines += [_line(key, value, f"{table}.{key}") for key, value in values.items() if value != []]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any, topic: str = "") -> str:
    line = f"{key} = {_toml(value)}"
    return f"{line:<40} # {COMMENTS[topic]}" if topic in COMMENTS else line


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return str(value) if hasattr(value, "isoformat") else json.dumps(value, ensure_ascii=False)
