"""hil stats"""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from hil.analysis.capability import ENOUGH, TooFew, capability, tolerance_factor
from hil.analysis.gage import gage
from hil.analysis.readings import Readings, from_runs, from_table, without_extra_trials
from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.cli.run_choice import RunChoice, Source
from hil.errors import InputError
from hil.files.textfile import in_memory
from hil.report.text.stats import capability_lines, gage_lines
from hil.results import wording
from hil.results.store import Database, Selection

File = Annotated[Path | None, Argument(metavar="[FILE.csv]", help="A table. Without one, the stored runs are used.")]
Values = Annotated[str | None, Option(metavar="NAME", help="FILE: the column of values.")]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="FILE: only such rows. May be repeated.")]
Symbol = Annotated[str | None, Option(help="Runs: the parameter, such as V_DET1.")]
Cell = Annotated[int | None, Option(help="Runs: only this cell.")]
_share_option = partial(Option, metavar="SHARE", parser=options.percentage)


class Appraiser(StrEnum):
    OPERATOR = "operator"
    STATION = "station"


class Figures(NamedTuple):
    study: "Readings"
    document: dict[str, Any]
    lines: list[str]


@options.with_groups("serial")
def capability_study(
    *,
    file: File = None,
    column: Values = None,
    low: Annotated[float | None, Option(help="The low limit, in the values' unit.")] = None,
    high: Annotated[float | None, Option(help="The high limit. Stored runs bring their own limits.")] = None,
    subgroup: Annotated[str | None, Option(metavar="NAME", help="A column. Runs: lot, station or operator.")] = None,
    where: Where = None,
    confidence: Annotated[float, _share_option(help="Of every bound: 0.95 or 95.")] = 0.95,
    coverage: Annotated[float, _share_option(help="The share of units that a tolerance bound holds.")] = 0.99,
    symbol: Symbol = None,
    cell: Cell = None,
    choice: RunChoice,
    include_simulated: options.IncludeSimulated = False,
    source: Source,
    json: options.Json = False,
) -> None:
    confidence, coverage = _share("confidence", confidence), _share("coverage", coverage)
    if not all(end is None or math.isfinite(end) for end in (low, high)):
        raise InputError("A limit must be a finite number. Leave out the one that does not apply.")
    labels = [] if subgroup is None else [subgroup]

    def figures(studies: list[Readings]) -> Figures:
        results = []
        for each in studies:
            groups = None if subgroup is None else each.labels[subgroup]
            try:
                results.append((capability(each.values, *_limits(each, low, high), groups, confidence), each))
            except ValueError as error:
                raise _refusal(each, error) from None
        found, study = min(results, key=lambda result: result[0].cpk or 0)
        if found.n < ENOUGH:
            study.notes.append(f"With fewer than {ENOUGH} values these figures are rough: go by the bounds.")
        factor = tolerance_factor(found.n, coverage, confidence)
        bounds = found.mean - factor * found.sigma_overall, found.mean + factor * found.sigma_overall
        document = asdict(found) | {"coverage": coverage, "tolerance_factor": factor, "tolerance_bounds": bounds}
        if len(results) > 1:
            listed = ", ".join(f"{other.cell}: {result.cpk:.2f}" for result, other in results)
            study.notes.insert(0, f"This is the cell with the lowest Cpk. By cell: {listed}.")
            document["cells"] = [{"cell": other.cell, **asdict(result)} for result, other in results]
        return Figures(study, document, capability_lines(found, coverage, bounds))

    if file:
        _only("stored runs", symbol=symbol, cell=cell, **vars(choice))
        with in_memory(file):
            _show([figures([from_table(file, _needed("column", column), labels, where or [])])], json)
        return
    _only("a FILE", column=column, where=where or None)
    if subgroup not in (None, "lot", "station", "operator"):
        raise InputError("For stored runs, --subgroup is lot, station or operator.")
    wanted, selection = _needed("symbol", symbol), choice.selection()
    with source.open() as store:

        def of_runs(simulated: bool) -> Figures:
            return figures(from_runs(store, selection, wanted, cell, labels, simulated=simulated, once=True))

        _show(_real_and_simulated(of_runs, store, selection, include_simulated), json)


@options.with_groups("serial", "part")
def gage_study(
    *,
    file: File = None,
    part: Annotated[str | None, Option(metavar="NAME", help="FILE: the column of parts. Runs: only this part.")] = None,
    operator: Annotated[str | None, Option(metavar="NAME", help="FILE: the column of operators.")] = None,
    column: Values = None,
    where: Where = None,
    tolerance: Annotated[float | None, Option(help="The high limit less the low. Stored runs bring their own.")] = None,
    symbol: Symbol = None,
    cell: Cell = None,
    by: Annotated[Appraiser | None, Option(help="Runs: what is compared (default operator).")] = None,
    choice: RunChoice,
    include_simulated: options.IncludeSimulated = False,
    source: Source,
    json: options.Json = False,
) -> None:
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError("--tolerance is the high limit less the low one, so it must be above 0.")

    def figures(studies: list[Readings]) -> Figures:
        study, *others = studies
        if others:
            raise InputError(f"{study.name} has a value for each of several cells. Choose one with --cell.")
        (low, high), *differing = study.limits or {(None, None)}
        stored = None if differing or low is None or high is None else high - low
        parts, appraisers = study.labels.values()
        try:
            found = gage(study.values, parts, appraisers, tolerance or stored)
        except TooFew as error:
            if study.simulated:
                study.notes.append("A virtual unit repeats exactly, unless each run has its own seed in --sim-dut.")
            raise _refusal(study, error) from None
        return Figures(study, asdict(found), gage_lines(found))

    if file:
        _only("stored runs", symbol=symbol, cell=cell, by=by, **vars(choice))
        labels = [_needed("part", part), _needed("operator", operator)]
        with in_memory(file):
            _show([figures([from_table(file, _needed("column", column), labels, where or [])])], json)
        return
    _only("a FILE", column=column, operator=operator, where=where or None)
    wanted, selection = _needed("symbol", symbol), replace(choice, part=part).selection()
    labels = ["serial", (by or Appraiser.OPERATOR).value]
    with source.open() as store:

        def of_runs(simulated: bool) -> Figures:
            studies = from_runs(store, selection, wanted, cell, labels, simulated=simulated, once=False)
            return figures([without_extra_trials(each) for each in studies])

        _show(_real_and_simulated(of_runs, store, selection, include_simulated), json)


def _real_and_simulated(
    of_runs: Callable[[bool], Figures], store: Database, selection: Selection, include_simulated: bool
) -> list[Figures]:
    """The real runs' figures, then the simulated ones'. It is enough that one kind gives any."""
    virtual = selection.count(store, simulated=True)
    kinds = [False]
    if virtual and include_simulated:
        kinds = [False, True] if selection.count(store, simulated=False) else [True]
    found, notes = [], []
    for simulated in kinds:
        try:
            found.append(of_runs(simulated))
        except InputError as error:
            notes.append(f"{'Simulated' if simulated else 'Real'} runs: {error}" if len(kinds) > 1 else str(error))
    if virtual and not include_simulated:
        notes.append(f"Left out: simulated runs (see --include-simulated): {virtual}.")
    if not found:
        raise InputError(" ".join(notes))
    found[0].study.notes.extend(notes)
    return found


def _share(option: str, value: float) -> float:
    share = value / 100 if value >= 50 else value
    if not 0.5 <= share < 1:
        raise InputError(f"--{option} must be at least 50 % and below 100 %. For 95 %, write 95 or 0.95.")
    return share


def _needed(option: str, value: str | None) -> str:
    if not value:
        other = ", or a FILE.csv with --column" if option == "symbol" else " with FILE"
        raise InputError(f"Give --{option} NAME{other}.")
    return value


def _only(source: str, **values: object) -> None:
    """An option that was ignored would give a figure of other values than were meant."""
    if given := [name for name, value in values.items() if value is not None]:
        raise InputError(f"--{given[0]} is only for {source}. See --help for what goes with each.")


def _limits(study: Readings, low: float | None, high: float | None) -> tuple[float | None, float | None]:
    stored = study.limits or {(None, None)}
    pairs = {(least if low is None else low, most if high is None else high) for least, most in stored}
    if len(pairs) > 1:
        raise InputError(f"{_title(study)} was judged by different limits. Give --low and --high, or choose one --lot.")
    if pairs == {(None, None)}:
        raise InputError(f"{_title(study)} has no limits. Give --low, --high or both.")
    return pairs.pop()


def _title(study: Readings) -> str:
    return wording.name(study.name, study.cell)


def _refusal(study: Readings, error: ValueError) -> InputError:
    return InputError(" ".join([f"{_title(study)}: {error}", *study.notes]))


def _show(found: list[Figures], json: bool) -> None:
    if json:
        first, *apart = (
            {"name": s.name, "cell": s.cell, "unit": s.unit or None, "simulated": s.simulated, **rest, "notes": s.notes}
            for s, rest, _ in found
        )
        print_json(first | {"of_simulated_runs": apart[0] if apart else None})
        return
    for place, (study, _, lines) in enumerate(found):
        if place:
            print()
        title = f"{_title(study)}, in {study.unit}" if study.unit else _title(study)
        print_lines(*([wording.SIMULATED] if study.simulated else []), title, *lines, *study.notes)
