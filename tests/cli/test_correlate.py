def test_agreement_overkill_and_escape(hil, write):
    def unit(text):
        return ["--sim", "--sim-dut", write("unit.toml", text)]

    good = hil("correlate", "HM5421-B", "--serial", "A", *unit("seed = 1"))
    assert (good.code, "agree on 1 of 1" in good.out, "SIMULATED" in good.out) == (0, True, True)
    # Production does not test this release rule.
    assert hil("correlate", "HM5421-B", "--serial", "B", *unit('defects = ["no-load-release"]')).code == 1
    hil("run", "HM5421-B", "--plan", "production", "--serial", "A", *unit("[true]\nV_DIP = 0.3"))
    found = hil("correlate", "HM5421-B", "--json")
    assert (found.code, {each["serial"]: each["finding"] for each in found.json}) == (
        1,
        {"A": "overkill", "B": "escape"},
    )


def test_a_bench_needs_a_serial_and_a_serial_a_bench(hil):
    assert "--serial" in hil("correlate", "HM5421-B", "--sim").err
    assert "--station" in hil("correlate", "HM5421-B", "--serial", "A").err
