"""`hil run --station` over real sockets, against `hil sim serve` in another process."""

import sys

UNIT = "seed = 7\n[true]\nV_CU = [4.335, 4.362]\nV_DIP = 0.187\nT_DIP = 0.0112\nT_OD = 0.09\nI_DD = 6.5e-6"


def test_a_served_bench_gives_the_values_of_sim(hil, served, write):
    unit = write("unit.toml", UNIT)
    server = served("HM5421-B", "--sim-dut", unit)
    virtual = hil("run", "HM5421-B", "--sim", "--sim-dut", unit, "--json").json
    # A busy host can spoil a timing. That must end in no verdict, never in a wrong one, so only then try again.
    for _ in range(3):
        done = hil("run", "HM5421-B", "--station", server.station, "--json")
        if done.code != 3:
            break
    record = done.json
    assert (done.code, record["simulated"]) == (0, True), record["reason"]
    for one, other in zip(record["measurements"], virtual["measurements"], strict=True):
        assert (one["symbol"], one["cell"]) == (other["symbol"], other["cell"])
        if other["value"] is not None:
            assert abs(one["value"] - other["value"]) <= one["uncertainty"] + other["uncertainty"], (one, other)
    assert "Outputs: off. Ratings exceeded: none." in server.stop() or sys.platform == "win32"


def test_serve_leaves_a_real_station_file_alone(hil, write):
    path = write("line 1.toml", 'name = "line-1"')
    done = hil("sim", "serve", "HM5421-B", "--station-out", path)
    assert (done.code, path.read_text()) == (2, 'name = "line-1"')
