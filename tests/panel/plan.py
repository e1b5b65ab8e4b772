"""A plan of one measurement. The start of the serial says what happens."""

from pathlib import Path

from hil.measure import Result


def test_by_serial(dut, check, hil_run):
    serial = hil_run.record.serial
    dut.apply({dut.family.load_pin: 0.1})
    Path("powered").touch()
    if serial.startswith("WAIT"):
        dut.wait(600)
    while Path("hold").exists():
        dut.wait(0.01)
    if serial.startswith("ERROR"):
        raise RuntimeError("a <b>slip</b> in the plan")
    if serial.startswith("UNSAVED"):
        hil_run.record.station = object()  # No record can be written with it.
    check(Result("V_CU", 2, 4.5 if serial.startswith("BAD") else 4.35))
