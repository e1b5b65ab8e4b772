from benchmarks.common import in_parallel, table
from hil.parts import load_part
from hil.sim.unit import typical_unit
from hil.station.wiring import BENCHES
from tests.sweeping import ALLOWED, NO_CURVES, drift_errors, drifting_unit, sweeping
from tests.virtual import failures

UNITS = 10


def one_unit(bench, seed):
    """Every other unit has one coefficient past a limit, by the error that is allowed."""
    part = load_part("HM8250A")
    unit, outside = drifting_unit(part, seed), []
    if seed % 2:
        symbol, cell = ("K_U1", seed) if seed % 4 == 1 else ("K_U2", None)
        value = (part.limit(symbol).high + ALLOWED[symbol]) * (1 if seed < UNITS / 2 else -1)
        unit, outside = unit.with_value(symbol, value, cell), [(symbol, cell)]
    with sweeping(part, unit, bench, **NO_CURVES) as (tester, _):
        record = tester.test("characterization").record
    return drift_errors(unit, record), (record.verdict, failures(record)) == ("fail" if outside else "pass", outside)


def minutes(name):
    part = load_part(name)
    with sweeping(part, typical_unit(part)) as (tester, _):
        record = tester.test("characterization").record
    assert record.verdict == "pass", record.reason
    return round(record.bench_seconds / 60)


def run():
    rows = []
    for bench in BENCHES:
        found, right = zip(*in_parallel(one_unit, [(bench, seed) for seed in range(UNITS)]), strict=True)
        errors = [each for unit in found for each in unit]
        largest = [f"{1e3 * max(abs(e) for m, e in errors if m.symbol == symbol):.4f}" for symbol in ALLOWED]
        covered = sum(abs(error) <= m.uncertainty for m, error in errors) / len(errors)
        rows.append([f"`{bench}`", *largest, f"{covered:.1%}", f"{sum(right)} of {UNITS}"])
    ten_cells, two_cells = in_parallel(minutes, [("HM8250A",), ("HM5421-B",)])
    header = ["Bench", "K_U1 (0.03 allowed)", "K_U2 (0.01 allowed)", "Uncertainty covers", "Right verdicts"]
    return f"""
## Drift with temperature

{UNITS} random draws of an HM8250A and its bench, half of them with a single coefficient just outside its limits,
at 25, -40 and 85 °C. The entries are the largest errors, in mV/°C.

{table(header, rows)}

On the `keysight` bench, the default sweep takes {ten_cells} minutes for an HM8250A and {two_cells} for an HM5421.
"""
