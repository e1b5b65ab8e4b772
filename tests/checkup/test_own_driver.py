"""The example package, seen as an installer leaves it."""

import tomllib
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.runner.setup import virtual_station
from hil.sim.bench import VirtualBench
from hil.sim.ports.visa import VirtualPorts
from hil.sim.unit import typical_unit
from hil.station.bench import Bench
from hil.station.check.run import Check
from hil.station.station_file import load_station
from hil.station.station_text import station_text
from instruments.connector import Connector

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_driver"


@pytest.fixture
def install(write, tmp_path, monkeypatch):
    def install(entries):
        write("own_driver-1.0.dist-info/METADATA", "Name: own-driver\nVersion: 1.0\n")
        lines = [f"{name} = {target}" for name, target in entries.items()]
        write("own_driver-1.0.dist-info/entry_points.txt", "\n".join(["[hil.drivers]", *lines]))
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_the_example_driver_passes_the_station_check(install, write, monkeypatch):
    install(tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]["hil.drivers"])
    monkeypatch.syspath_prepend(EXAMPLE)
    part = load_part("HM5421-B")
    virtual = VirtualBench(part, typical_unit(part))
    ports = VirtualPorts(virtual.scheduler, virtual.emulators)
    text = station_text(virtual_station(virtual, ports.resources), part.family)
    path = write("own.toml", text.replace('"numato-relay"', '"slow-relay"\noptions = { contact_seconds = 0.5 }'))
    bench = Bench(load_station(path), Connector(virtual.scheduler, ports.visa, ports.open_serial))
    try:
        report = Check(bench, part).run()
        before = bench.clock.now()
        bench.relays.set_energised([])
        assert bench.clock.now() - before > 0.5
    finally:
        bench.close()
        ports.close()
    assert report["verdict"] == "sound"
    assert {each["driver"]: each["commands"] for each in report["instruments"]}["slow-relay"]


@pytest.mark.parametrize(
    ("source", "why"),
    [
        ("import vendor_sdk", "No module named 'vendor_sdk'"),
        ("raise OSError('vendor.dll is missing')", "vendor.dll is missing"),
        ("def (", "SyntaxError"),
        ("", "has no attribute 'Driver'"),
        ("class Driver: ...", "not a subclass"),
        ("from instruments.roles import RelayBoard as Driver", "abstract method"),
    ],
)
def test_a_driver_that_cannot_be_loaded_says_why(hil, install, write, tmp_path, source, why):
    module = f"broken_{tmp_path.name}"
    write(f"{module}.py", source)
    install({"broken": f"{module}:Driver"})
    hil("station", "init")
    text = (tmp_path / "station.toml").read_text().replace("FILL-IN", "127.0.0.1")
    with pytest.raises(InputError, match=why):
        load_station(write("station.toml", text.replace("numato-relay", "broken")))
