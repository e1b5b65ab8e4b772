"""hil correlate"""

from typing import Annotated

import typer

from hil.analysis.correlation import QUICK, THOROUGH, Pair, pairs
from hil.cli import options
from hil.cli.output import print_result
from hil.errors import BenchError, ExitCode, InputError
from hil.files.units import counted
from hil.parts import load_part
from hil.results.order import in_order
from hil.results.record import JUDGED, Record
from hil.results.run_warnings import warnings_of
from hil.results.serials import unit_key
from hil.results.store import Store
from hil.results.wording import SIMULATED, limit_cautions
from hil.runner.label import Label
from hil.runner.setup import Setup, open_tester

MEANINGS = {
    "escape": "passed the quick plan and failed the thorough one. Use production-thorough until you know why",
    "overkill": "failed only the quick plan",
    "marginal": "differed on a value within its uncertainty of a limit",
}


@options.with_groups("log_traffic")
def correlate(
    bench: options.BenchOptions,
    serial: Annotated[str | None, typer.Option(help="Test this unit by both plans first.")] = None,
    lot: options.Lot = None,
    operator: options.Operator = None,
    json: options.Json = False,
) -> None:
    label = Label(serial, lot, operator)
    if (bench.sim or bench.station) and not unit_key(serial):
        raise InputError("Give the unit's --serial, by which its two runs are paired.")
    if serial:
        with open_tester(Setup(**vars(bench))) as tester:
            for plan in (QUICK, THOROUGH):
                record = tester.test(plan, label).record
                if record.verdict not in JUDGED:
                    raise BenchError(f"No verdict from {plan}: {record.reason}")
    name = load_part(bench.part).name
    with Store.read(bench.out) as store:
        runs = list(store.records(lot, part=name, plan=THOROUGH))
        serials = {unit_key(each.serial): each.serial for each in runs if unit_key(each.serial)}
        for serial in serials.values():
            runs += store.records(lot, serial=serial, part=name, plan=QUICK)
    runs = in_order(runs)
    found = pairs(runs)
    # Simulated units say nothing about real ones.
    found = [pair for pair in found if not pair.quick.simulated] or found
    if not found:
        raise InputError(f"No {name} in {bench.out} has had both plans. Add --serial, and --station FILE or --sim.")
    print_result(json, [_document(pair) for pair in found], *_lines(found), *_cautions(found, runs))
    raise typer.Exit(ExitCode.FAIL if any(pair.finding in ("escape", "overkill") for pair in found) else ExitCode.PASS)


def _document(pair: Pair) -> dict[str, object]:
    fields = {"id", "verdict", "reason", "widened", "warnings"}
    runs = {name: run.model_dump(include=fields) for name, run in vars(pair).items()}
    return {"serial": pair.quick.serial, "simulated": pair.quick.simulated, "finding": pair.finding, **runs}


def _cautions(found: list[Pair], runs: list[Record]) -> list[str]:
    widened = dict.fromkeys(symbol for pair in found for symbol in pair.quick.widened + pair.thorough.widened)
    cautions = limit_cautions(list(widened), warnings_of(runs))
    voided = sum(bool(run.voided) for run in runs)
    return [*cautions, f"Left out: {counted(voided, 'voided run')}."] if voided else cautions


def _lines(found: list[Pair]) -> list[str]:
    agreed = [pair for pair in found if pair.finding == "agree"]
    bad = sum(pair.thorough.verdict == "fail" for pair in found)
    lines = [SIMULATED] if found[0].quick.simulated else []
    lines.append(f"The plans agree on {len(agreed)} of {len(found)} units. The thorough plan failed {bad}.")
    for pair in found:
        if pair.finding != "agree":
            lines.append(f"{pair.quick.serial} {MEANINGS[pair.finding]}. {pair.quick.reason}{pair.thorough.reason}")
    return lines if bad else [*lines, "Only bad units can show an escape, so include some."]
