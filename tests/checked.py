"""The station check on a virtual bench that is built differently from its file."""

from dataclasses import replace

from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.traits import BenchTraits
from hil.sim.unit import typical_unit
from hil.station.check.run import Check
from hil.station.wiring import bench_wiring
from tests.virtual import miswired

NOWHERE = 20
"""A relay that the board does not have."""
SLOW = BenchTraits(
    cell_settling=0.15,
    cell_lag=0.06,
    cell_current_noise=10e-6,
    trigger_lag=0.1,
    trigger_hysteresis=0.6,
    relay_seconds=0.03,
)
"""The slow end of every range that the tester must handle."""


def report_of(out, part, changes=None, tamper=None, bench="keysight", empty=False, traits=None, unit=None, scope=None):
    """The unit must come to no harm. `scope` holds switches of the scope's emulator."""
    unit = unit or replace(typical_unit(part, seed=1), bench=traits or BenchTraits())
    built = miswired(bench_wiring(part.family, bench, part.board), changes or {})
    virtual = VirtualBench(part, unit, bench, built)
    for switch, value in (scope or {}).items():
        assert hasattr(virtual.emulators["scope"], switch)
        setattr(virtual.emulators["scope"], switch, value)
    if empty:
        virtual.circuit.remove_chip()
    if tamper:
        tamper(virtual.circuit)
    with virtual_tester(part, virtual, out) as tester:
        report = Check(tester.bench, part).run()
    assert not virtual.circuit.chip.damage
    assert report["outputs_off"] and not virtual.outputs_on
    return report


def faults_of(*arguments, **options):
    """Each starts with its subject."""
    report = report_of(*arguments, **options)
    faults = texts_of(report, "fault")
    assert report["verdict"] == ("fault" if faults else "sound")
    return faults


def texts_of(report, status):
    return [f"{each['subject']}: {each['text']}" for each in report["findings"] if each["status"] == status]


def assert_named(faults, expected):
    """These, and no false lead."""
    assert len(faults) == len(expected), faults
    for fault, words in zip(faults, expected, strict=True):
        assert words in fault
