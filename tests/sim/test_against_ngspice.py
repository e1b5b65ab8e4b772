"""The virtual circuit's transients, against ngspice.

The netlists have what the virtual circuit simplifies: every cell's own filter, exponential diodes, and MOSFETs that
follow the square law. Both sides get the same component values and the same stimulus.
"""

import os
import shutil
import subprocess

import numpy as np
import pytest

from hil.parts import load_part
from hil.sim.electrical.transient import amps_of
from tests.programs import missing
from tests.sim.circuits import BARE, CELL_TAU, Rig, board

MODELS = """
.model junction D(IS=1e-13)
.model fet NMOS(LEVEL=1 VTO=1.1 KP=20 IS=1e-11)
.options reltol=1e-4 abstol=1e-11 method=gear
"""
RELEASED_CO = "Bco 0 co I = time < 1n ? (12 - v(co)) / 5k : 0\n"
"""It drives 12 V until the time 0, and is then an open circuit."""


@pytest.fixture
def ngspice(tmp_path):
    """Runs a netlist, and gives each of the `vectors` at these times."""
    program = shutil.which(os.environ.get("HIL_NGSPICE", "ngspice"))
    if program is None:
        missing("No ngspice. On Debian run `make ngspice`. Elsewhere set HIL_NGSPICE to its path.")

    def run(netlist, times, *vectors):
        step = times[-1] / 5000
        control = f".control\ntran {step} {times[-1]} 0 {step}\nwrdata out.txt {' '.join(vectors)}\nquit\n.endc"
        (tmp_path / "test.cir").write_text(f"test\n{netlist}\n{MODELS}\n{control}\n.end\n", encoding="ascii")
        done = subprocess.run([program, "-b", "-n", "test.cir"], cwd=tmp_path, capture_output=True, timeout=60)
        assert (tmp_path / "out.txt").exists(), done.stdout + done.stderr
        table = np.loadtxt(tmp_path / "out.txt")
        (tmp_path / "out.txt").unlink()
        assert table[-1, 0] == pytest.approx(times[-1]), done.stdout + done.stderr
        return [np.interp(times, table[:, 0], column) for column in table[:, 1::2].T]

    return run


def step(before, after, tau):
    return f"EXP({before} {after} 1n {tau} 1k 1)"


def stack(before, after, ground, cell_farads, vcc_ohms, vcc_farads, vc5_ohms):
    """Ten cells that step together, with their filters and VCC's."""
    lines = [f"Rvcc b10 vcc {vcc_ohms}", f"Cvcc vcc {ground} {vcc_farads}"]
    for n in range(1, 11):
        lines.append(f"V{n} b{n} {f'b{n - 1}' if n > 1 else 0} {step(before, after, CELL_TAU)}")
        lines += [f"R{n} b{n} vc{n} {vc5_ohms if n == 5 else 1e3}", f"C{n} vc{n} {ground} {cell_farads}"]
    return "\n".join(lines) + "\n"


def mosfets(pull_down, gate_farads):
    """The charge MOSFET with its pull-down and CO's probe. The discharge MOSFET's drain is the node `drain`."""
    return f"""
Mcharge drain co pack pack fet
Cgate co pack {gate_farads}
Rpull co pack {pull_down}
Rprobe co 0 10Meg
"""


def last_above(times, values, level):
    assert values.max() > level > values[-1]
    return times[np.flatnonzero(values > level)[-1]]


@pytest.mark.parametrize(("farads", "seconds"), [(10e-6, 0.1), (22e-6, 0.215), (47e-6, 0.455), (100e-6, 0.965)])
def test_the_ground_current_after_a_step_of_15_volts(ngspice, farads, seconds):
    times = np.linspace(0, 1.5 * seconds, 600)[1:]
    netlist = stack(2.0, 3.5, "bminus", 1e-6, 1e3, farads, 100) + "Vmeter bminus 0 0"
    (expected,) = ngspice(netlist, times, "i(Vmeter)")

    rig = Rig(board(vcc_farads=farads, **BARE))
    rig.circuit.remove_chip()
    rig.ramp_up(2.0).meter("GND", 0.0, 0.1)
    rig.sleep(0.1)
    rig.set_cells(3.5)
    amps = -rig.record(times, lambda: rig.circuit.volts(amps_of("meter")))

    # The virtual board treats its cell filters as one. It misses that VC5's is faster, which shows for 1 ms.
    assert amps[times < 1e-3] == pytest.approx(expected[times < 1e-3], rel=0.25)
    assert amps[times >= 1e-3] == pytest.approx(expected[times >= 1e-3], rel=0.05, abs=0.02e-6)
    assert last_above(times, amps, 1e-6) == pytest.approx(last_above(times, expected, 1e-6), rel=0.01)
    assert last_above(times, amps, 1e-6) == pytest.approx(seconds, rel=0.03)


@pytest.mark.parametrize(("ohms", "farads", "seconds"), [(1e6, 5e-9, 0.004), (1e6, 15e-9, 0.012), (10e6, 5e-9, 0.023)])
def test_the_gate_discharges_through_its_pull_down_and_the_probe(ngspice, ohms, farads, seconds):
    times = np.linspace(0, 4 * seconds, 800)[1:]
    charger = "Rdischarge drain 0 3m\nIcharger pack 0 1m\nDlimit 0 pack junction\n"
    # The probe and its wires have 60 pF.
    gate, pack = ngspice(mosfets(ohms, farads + 60e-12) + RELEASED_CO + charger, times, "v(co)", "v(pack)")

    rig = Rig(board(pull_down=ohms, gate_farads=farads, **BARE)).ramp_up()
    rig.meter("P-", -0.6, 1e-3)
    rig.set_cells(4.4, 1)
    rig.until_low(0)
    volts = rig.record(times, lambda: (rig.circuit.volts("CO"), rig.circuit.volts("P-")))

    conducting = pack > -0.01
    assert volts[conducting, 0] == pytest.approx(gate[conducting], abs=0.03)
    assert last_above(times, volts[:, 0], 5.0) == pytest.approx(seconds, rel=0.05)
    # The MOSFET is off once the charger can pull P- down.
    assert last_above(times, volts[:, 1], -0.3) == pytest.approx(last_above(times, pack, -0.3), rel=0.03)


@pytest.mark.parametrize("farads", [0.1e-6, 1e-6])
def test_the_pack_capacitor_pulls_p_minus_down_if_the_cells_go_off_while_co_is_low(ngspice, farads):
    times = np.linspace(0, 0.1, 400)[1:]
    netlist = f"""
Vstack top 0 {step(35.9, 0, 5e-3)}
Cpack top pack {farads}
Cparallel pack 0 0.1u
Rdischarge drain 0 3m
"""
    (expected,) = ngspice(netlist + mosfets(1e6, 5e-9), times, "v(pack)")

    rig = Rig(board(pack_farads=farads)).without_clamp().ramp_up()
    rig.set_cells(4.4, 1)
    rig.sleep(3)
    assert rig.chip.pins_high == (False, True)
    rig.set_cells(None)
    volts = rig.record(times, lambda: rig.circuit.volts("P-"))

    assert volts.min() == pytest.approx(expected.min(), rel=0.03)
    assert any(text.startswith("VM at") for text in rig.chip.damage) == (expected.min() < -20)


@pytest.mark.parametrize(
    ("part", "filters"),
    [(lambda: load_part("HM8250A"), (0.1e-6, 100, 10e-6, 10)), (board, (1e-6, 1e3, 10e-6, 100))],
    ids=["socket", "board"],
)
@pytest.mark.parametrize("volts", [0.1, 3.5])
def test_vcc_lags_at_power_up(ngspice, part, filters, volts):
    times = np.linspace(0, 0.03, 600)[1:]
    netlist = stack(0, volts, "0", *filters)
    (lag,) = ngspice(netlist, times, "v(vc10,vcc)")
    (diode,) = ngspice(netlist + "Dinput vc10 anode junction\nVdiode anode vcc 0", times, "i(Vdiode)")

    rig = Rig(part())
    rig.set_cells(volts)
    rig.sleep(0.03)
    supply = rig.circuit.supply_filter

    assert supply.lag_volts(times) == pytest.approx(lag, abs=0.01 * lag.max())
    # The virtual diode does not charge VCC or drain its filter, so its current errs on the high side.
    assert diode.max() - 0.1e-3 <= supply.diode_amps(times).max() <= 1.5 * diode.max()
    assert bool(rig.chip.damage) == (diode.max() > 3e-3) == (volts == 3.5)
