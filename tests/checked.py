"""The station check on a virtual bench that is built differently from its file."""

from hil.checkup.check import Check
from hil.parts.fixture import BENCHES, bench_wiring
from hil.run.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from tests.virtual import miswired

NOWHERE = 20
"""A relay that the board does not have."""


def faults_of(out, part, changes=None, tamper=None, bench="keysight", empty=False):
    """Each starts with its subject. The unit must come to no harm."""
    built = miswired(bench_wiring(part.family, BENCHES[bench], part.board), changes or {})
    virtual = VirtualBench(part, typical_unit(part, seed=1), bench, built)
    if empty:
        virtual.circuit.remove_chip()
    if tamper:
        tamper(virtual.circuit)
    with virtual_tester(part, virtual, out) as tester:
        report = Check(tester.bench, part).run()
    assert not virtual.circuit.chip.damage
    assert report["outputs_off"] and not virtual.outputs_on
    faults = [f"{each['subject']}: {each['text']}" for each in report["findings"] if each["status"] == "fault"]
    assert report["verdict"] == ("fault" if faults else "sound")
    return faults


def assert_named(faults, expected):
    """These, and no false lead."""
    assert len(faults) == len(expected), faults
    for fault, words in zip(faults, expected, strict=True):
        assert words in fault
