"""What an independent reader finds in our STDF."""

from collections import defaultdict

import numpy as np
from Semi_ATE.STDF import records_from_file

from hil.results.record import Measurement, Record
from tests.stored import UNCOUNTED, keep, run, threshold


def exported(hil, *options):
    """The records' fields by type, with "order" for the types as they came."""
    done = hil("export", "--format", "stdf", "--to", "lot.stdf", *options)
    assert done.code == 0, done.err
    found = defaultdict(list)
    for record in records_from_file("lot.stdf"):
        found["order"].append(record.id)
        found[record.id].append({name: record.get_value(name) for name in record.fields})
    return found


def flags(bits):
    """The reader lists the bits, the highest first."""
    return int("".join(bits), 2)


def result(ptr):
    test, options = flags(ptr["TEST_FLG"]), flags(ptr["OPT_FLAG"])
    return (
        None if test & 0x02 else ptr["RESULT"],
        None if options & 0x40 else ptr["LO_LIMIT"],
        None if options & 0x80 else ptr["HI_LIMIT"],
        ptr["UNITS"],
        "not-tested" if test & 0x40 else "fail" if test & 0x80 else "pass",
    )


def expected(m):
    singles = (None if number is None else float(np.float32(number)) for number in (m.value, m.low, m.high))
    return (*singles, m.unit or "", m.verdict)


def test_every_value_limit_and_verdict_comes_back(hil):
    measured = Record(**hil("run", "HM5421-B", "--sim", "--serial", "S1", "--json").json)
    odd = [
        threshold(4.2812, cell=7),
        threshold(None),
        threshold(None, verdict="pass", above=4.227, below=4.273),
        threshold(4.27, low=None, high=None, verdict="not-tested", temperature=85),
        threshold(2.1e-5, symbol="I_VCC", cell=None, unit="A", low=None, high=2.5e-5, verdict="pass"),
        Measurement(symbol="OPEN_WIRE", cell=2, verdict="fail"),
        Measurement(symbol="K_U1", verdict="not-tested"),
    ]
    keep(run("A1", *odd, simulated=True))
    file = exported(hil, "--include-simulated")
    assert len(measured.measurements) > 20
    assert sorted(map(repr, map(result, file["PTR"]))) == sorted(repr(expected(m)) for m in odd + measured.measurements)
    file = exported(hil, "--include-simulated", "--serial", "A1")
    assert list(map(result, file["PTR"])) == list(map(expected, odd))
    assert [ptr["TEST_TXT"] for ptr in file["PTR"][1:4]] == [
        "V_DET1 cell 1",
        "V_DET1 cell 1 #2",
        "V_DET1 cell 1 at 85C",
    ]
    assert len({ptr["TEST_NUM"] for ptr in file["PTR"]}) == len(odd)
    assert file["DTR"][0]["TEXT_DAT"] == "V_DET1 cell 1 #2: above=4.227 below=4.273"
    assert file["MIR"][0]["USER_TXT"].startswith("SIMULATED")
    assert (file["PRR"][0]["HARD_BIN"], flags(file["PRR"][0]["PART_FLG"])) == (4, 0x08)


def test_a_value_just_outside_does_not_round_onto_its_limit(hil):
    keep(run("A1", 4.275 + 1e-12, 4.225 - 1e-12, 4.275))
    file = exported(hil)
    assert [ptr["LO_LIMIT"] <= ptr["RESULT"] <= ptr["HI_LIMIT"] for ptr in file["PTR"]] == [False, False, True]
    assert file["order"] == ["FAR", "MIR", "PIR", "PTR", "PTR", "PTR", "PRR", "HBR", "SBR", "PCR", "MRR"]


def test_only_a_run_that_counts_gets_a_bin_or_replaces_a_verdict(hil):
    records = [run("A1", 4.25, simulated=True), run("A1", 4.3), run("A1", 4.25)]
    keep(*records, *(run("A1", 4.3, **fields) for fields in UNCOUNTED), run("A1", 4.25, plan="behaviour"))
    file = exported(hil, "--include-simulated")
    assert {hbr["HBIN_NUM"]: hbr["HBIN_CNT"] for hbr in file["HBR"]} == {1: 2, 4: 1, 98: 2, 99: 4}
    assert file["PCR"][0]["GOOD_CNT"] == 2
    parts = [(prr["PART_ID"], prr["HARD_BIN"], flags(prr["PART_FLG"])) for prr in file["PRR"]]
    assert [part for part in parts if not part[2] & 0x10] == [("A1", 4, 0x08), ("A1", 1, 0x01), ("A1~2", 1, 0)]
    assert [part[0] for part in parts if part[2] & 0x01] == ["A1", "A1~SIM"]


def test_chinese_and_long_serials_stay_apart(hil):
    keep(*(run(serial, 4.25, lot="批次") for serial in ("甲1", "乙1", "x" * 300 + "1", "x" * 300 + "2")))
    file = exported(hil)
    assert file["MIR"][0]["LOT_ID"].encode().decode("unicode_escape") == "批次"
    assert len({prr["PART_ID"] for prr in file["PRR"]}) == 4
