"""hil stats"""

import math
import sys
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from hil.cli import options as o
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.analysis.readings import Readings

app = Typer(no_args_is_help=True, rich_markup_mode=None, help="Capability and gage studies.")

File = Annotated[Path | None, Argument(metavar="[FILE.csv]", help="A table. Without one, the stored runs are used.")]
Values = Annotated[str | None, Option(metavar="NAME", help="FILE: the column of values.")]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="FILE: only such rows. May be repeated.")]
Symbol = Annotated[str | None, Option(help="Runs: the parameter, such as V_DET1.")]
Cell = Annotated[int | None, Option(help="Runs: only this cell.")]
Lot = Annotated[str | None, Option(help="Runs: only this lot.")]
Plan = Annotated[str | None, Option(help="Runs: only this plan.")]
Simulated = Annotated[bool, Option("--simulated", help="Runs: the simulated ones, in place of the real ones.")]


class Appraiser(StrEnum):
    OPERATOR = "operator"
    STATION = "station"


@app.command()
def capability(
    file: File = None,
    column: Values = None,
    low: Annotated[float | None, Option(help="The low limit, in the values' unit.")] = None,
    high: Annotated[float | None, Option(help="The high limit. Stored runs bring their own limits.")] = None,
    subgroup: Annotated[str | None, Option(metavar="NAME", help="A column. Runs: lot, station or operator.")] = None,
    where: Where = None,
    confidence: Annotated[float, Option(help="Of every bound.")] = 0.95,
    coverage: Annotated[float, Option(help="The share of units that a tolerance bound holds.")] = 0.99,
    symbol: Symbol = None,
    cell: Cell = None,
    lot: Lot = None,
    part: Annotated[str | None, Option(help="Runs: only this part.")] = None,
    plan: Plan = None,
    simulated: Simulated = False,
    out: o.FromOut = str(o.REPORTS),
    database: o.FromDatabase = None,
    json: o.Json = False,
) -> None:
    """Cp, Cpk, Pp and Ppk, with confidence and tolerance bounds."""
    from hil.analysis import capability as analysis
    from hil.analysis.readings import from_runs, from_table
    from hil.report.stats_text import capability_lines
    from hil.results.reading import open_store
    from hil.results.selection import Selection

    for name, share in (("confidence", confidence), ("coverage", coverage)):
        if not 0.5 <= share < 1:
            raise InputError(f"--{name} must be at least 0.5 and below 1. For 95 %, write 0.95.")
    if not all(end is None or math.isfinite(end) for end in (low, high)):
        raise InputError("A limit must be a finite number. Leave out the one that does not apply.")
    labels = [] if subgroup is None else [subgroup]
    if file:
        _only("stored runs", symbol=symbol, cell=cell, lot=lot, part=part, plan=plan, simulated=simulated or None)
        studies = [from_table(file, _needed("column", column), labels, where or [])]
    else:
        _only("a FILE", column=column, where=where or None)
        if subgroup not in (None, "lot", "station", "operator"):
            raise InputError("For stored runs, --subgroup is lot, station or operator.")
        symbol = _needed("symbol", symbol)
        with open_store(out, database) as store:
            selection = Selection(store, lot, None, part, plan)
            studies = from_runs(selection, symbol, cell, labels, simulated=simulated, once=True)

    results = []
    for study in studies:
        groups = None if subgroup is None else study.labels[subgroup]
        try:
            results.append((analysis.capability(study.values, *_limits(study, low, high), groups, confidence), study))
        except ValueError as error:
            raise InputError(" ".join([f"{_title(study)}: {error}", *study.notes])) from None
    found, study = min(results, key=lambda result: result[0].cpk or 0)
    if found.n < analysis.ENOUGH:
        study.notes.append(f"With fewer than {analysis.ENOUGH} values these figures are rough: go by the bounds.")
    if len(results) > 1:
        each = ", ".join(f"{other.cell}: {result.cpk:.2f}" for result, other in results)
        study.notes.insert(0, f"This is the cell with the lowest Cpk. By cell: {each}.")
    factor = analysis.tolerance_factor(found.n, coverage, confidence)
    bounds = found.mean - factor * found.sigma_overall, found.mean + factor * found.sigma_overall
    document = asdict(found) | {"coverage": coverage, "tolerance_factor": factor, "tolerance_bounds": bounds}
    if len(results) > 1:
        document["cells"] = [{"cell": other.cell, **asdict(result)} for result, other in results]
    _show(study, simulated, document if json else capability_lines(found, coverage, bounds))


@app.command()
def gage(
    file: File = None,
    part: Annotated[str | None, Option(metavar="NAME", help="FILE: the column of parts. Runs: only this part.")] = None,
    operator: Annotated[str | None, Option(metavar="NAME", help="FILE: the column of operators.")] = None,
    column: Values = None,
    where: Where = None,
    tolerance: Annotated[float | None, Option(help="The high limit less the low. Stored runs bring their own.")] = None,
    symbol: Symbol = None,
    cell: Cell = None,
    by: Annotated[Appraiser | None, Option(help="Runs: what is compared (default operator).")] = None,
    lot: Lot = None,
    plan: Plan = None,
    simulated: Simulated = False,
    out: o.FromOut = str(o.REPORTS),
    database: o.FromDatabase = None,
    json: o.Json = False,
) -> None:
    """Repeatability and reproducibility, by analysis of variance."""
    from hil.analysis import gage as analysis
    from hil.analysis.capability import TooFew
    from hil.analysis.readings import from_runs, from_table
    from hil.report.stats_text import gage_lines
    from hil.results.reading import open_store
    from hil.results.selection import Selection

    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError("--tolerance is the high limit less the low one, so it must be above 0.")
    if file:
        _only("stored runs", symbol=symbol, cell=cell, by=by, lot=lot, plan=plan, simulated=simulated or None)
        labels = [_needed("part", part), _needed("operator", operator)]
        study = from_table(file, _needed("column", column), labels, where or [])
    else:
        _only("a FILE", column=column, operator=operator, where=where or None)
        symbol, labels = _needed("symbol", symbol), ["serial", (by or Appraiser.OPERATOR).value]
        with open_store(out, database) as store:
            selection = Selection(store, lot, None, part, plan)
            study, *others = from_runs(selection, symbol, cell, labels, simulated=simulated, once=False)
        if others:
            raise InputError(f"{study.name} has a value for each of several cells. Choose one with --cell.")
        (low, high), *differing = study.limits
        if tolerance is None and not differing and low is not None and high is not None:
            tolerance = high - low
    try:
        found = analysis.gage(study.values, study.labels[labels[0]], study.labels[labels[1]], tolerance)
    except TooFew as error:
        raise InputError(" ".join([f"{_title(study)}: {error}", *study.notes])) from None
    _show(study, simulated, asdict(found) if json else gage_lines(found))


def _needed(option: str, value: str | None) -> str:
    if not value:
        other = ", or a FILE.csv with --column" if option == "symbol" else " with FILE"
        raise InputError(f"Give --{option} NAME{other}.")
    return value


def _only(source: str, **options: object) -> None:
    """An option that was ignored would give a figure of other values than were meant."""
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"--{given[0]} is only for {source}. See --help for what goes with each.")


def _limits(study: "Readings", low: float | None, high: float | None) -> tuple[float | None, float | None]:
    stored = study.limits or {(None, None)}
    pairs = {(least if low is None else low, most if high is None else high) for least, most in stored}
    if len(pairs) > 1:
        raise InputError(f"{_title(study)} was judged by different limits. Give --low and --high, or choose one --lot.")
    if pairs == {(None, None)}:
        raise InputError(f"{_title(study)} has no limits. Give --low, --high or both.")
    return pairs.pop()


def _title(study: "Readings") -> str:
    from hil.report.wording import name

    return name(study.name, study.cell)


def _show(study: "Readings", simulated: bool, result: dict[str, Any] | list[str]) -> None:
    from hil.report.terminal import clean
    from hil.report.wording import SIMULATED

    if isinstance(result, dict):
        about = {"name": study.name, "cell": study.cell, "unit": study.unit or None, "simulated": simulated}
        o.print_json(about | result | {"notes": study.notes})
        return
    title = _title(study) + f", in {study.unit}" * bool(study.unit)
    for line in [*[SIMULATED] * simulated, title, *result, *study.notes]:
        print(clean(line, sys.stdout.encoding or "ascii"))
