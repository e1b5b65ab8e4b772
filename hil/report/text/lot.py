"""What is said about a lot: in a terminal, as JSON, and in the cells of its page."""

import math
from dataclasses import asdict
from typing import Any

from hil.analysis import outliers
from hil.analysis.capability import ENOUGH, FEWEST, Bounds
from hil.analysis.lot import Lot
from hil.analysis.lot_blocks import failed_symbols
from hil.analysis.lot_figures import Outlier, Parameter
from hil.analysis.sampling import describe
from hil.files import units
from hil.files.units import counted
from hil.results import wording
from hil.results.pooling import own_plan_content
from hil.results.record import Measurement, Record

CAPABLE = 1.33


def failures(run: Record) -> list[Measurement]:
    return [m for m in run.measurements if m.verdict == "fail"]


def limits(m: Measurement) -> str:
    return wording.limits(units.reading(None, m.unit, None, m.low, m.high))


def index(value: float | None, bounds: Bounds | None) -> str:
    if value is None or bounds is None:
        return "-"
    # Rounded down, so that no index seems to reach a target that it misses.
    number, least, most = (
        f"{x:.0f}" if abs(value) >= 10 else f"{math.floor(x * 100) / 100:.2f}" for x in (value, *bounds)
    )
    return f"{number} ({least} to {most})"


def rough(value: float, unit: str | None, margin: float | None = None) -> str:
    """To two digits of the margin, or of the value itself."""
    return units.quantity(value, unit, margin or abs(value))


def shift(each: Parameter) -> str:
    if not (moved := each.shift):
        return "-"
    shown = units.reading(moved.difference, each.first.unit, moved.margin).with_uncertainty
    return shown if shown.startswith("-") else f"+{shown}"


def usual(each: Outlier) -> str:
    low, high = each.usual
    return " to ".join(rough(end, each.unit, (high - low) / 12) for end in each.usual)


def is_weak(each: Parameter) -> bool:
    return bool(each.capability and each.capability.ppk is not None and each.capability.ppk < CAPABLE)


def cautions(lot: Lot) -> list[str]:
    """What stands right beside the decision: each block with its remedy, widened limits, and warnings."""
    blocks = [] if lot.decision == "reject" else [f"BLOCKED: {block.advice}" for block in lot.blocks]
    return [*blocks, *wording.limit_cautions(lot.widened, lot.warnings)]


def decision(lot: Lot) -> str:
    """Such as "ACCEPT (simulated, widened)"."""
    marks = [word for word, applies in (("simulated", lot.simulated), ("widened", lot.widened)) if applies]
    return lot.decision.upper() + (f" ({', '.join(marks)})" if marks else "")


def voided_result(run: Record) -> str:
    """What a voided run had found, such as "ABORTED, failed V_CU"."""
    symbols = ", ".join(failed_symbols(run))
    return wording.outcome(run) + (f", failed {symbols}" if symbols else "")


def after_voiding(lot: Lot, run: Record) -> str:
    """What counts for the unit of a voided run."""
    counts = lot.units.get(lot.spelling(run.serial) or "")
    return f"{wording.outcome(counts)} in run {counts.id[:8]}" if counts else "no run"


def findings(lot: Lot, figures: list[Parameter], reference: Lot | None) -> list[str]:
    """What a reader should know beside the decision. None of it changes the decision."""
    said = []
    if len(lot.units) < FEWEST:
        said.append(f"Too few units for histograms, Cpk and Ppk: {len(lot.units)}, and it takes {FEWEST}.")
    odd = dict.fromkeys(outlier.serial for each in figures for outlier in each.outliers)
    passed = len(lot.units) - len(lot.failed)
    if any(each.searched for each in figures):
        said.append(f"Outliers inside the limits: {counted(len(odd), 'unit') if odd else 'none'}.")
    elif passed < outliers.FEWEST:
        said.append(f"Too few passing units to look for outliers: {passed}, and it takes {outliers.FEWEST}.")
    if rated := [each for each in figures if each.capability]:
        said.append(f"Ppk below {CAPABLE}: {_symbols([each for each in rated if is_weak(each)])}.")
        if len(lot.units) < ENOUGH:
            said.append(f"With fewer than {ENOUGH} units Cpk and Ppk are rough: go by their lower bounds.")
    if reference and any(each.shift for each in figures):
        moved = _symbols([each for each in figures if each.shift and each.shift.significant])
        said.append(f"Shifted from lot {reference.name} ({counted(len(reference.units), 'unit')}): {moved}.")
    elif reference:
        said.append(f"Too few values for a comparison with lot {reference.name}.")
    if lot.retests:
        said.append(f"{counted(lot.retests, 'retest')}. Each unit counts once, and as failed if it ever failed.")
    if overridden := sum(bool(run.calibration_override) for run in lot.units.values()):
        said.append(f"EXPIRED CALIBRATION: an instrument was past its date for {counted(overridden, 'unit')}.")
    unknown = sum(run.plan_origin is None for run in lot.units.values())
    if unknown and any(own_plan_content(run.plan_origin) for run in lot.units.values()):
        said.append(f"The plan's content was not recorded for {counted(unknown, 'unit')}. Check that it was the same.")
    return said + [f"Not counted: {note}." for note in lot.left_out]


def lines(lot: Lot, figures: list[Parameter], reference: Lot | None) -> list[str]:
    said = [f"Lot {lot.name}, {lot.basis.part}" + (f", plan {lot.basis.plan}" if lot.basis.plan else "")]
    said += [f"{describe(lot.sampling)}."] if lot.sampling else []
    rows = [["Symbol", "Units", "Mean", "Cpk (95 %)", "Ppk (95 %)", "Shift" if reference else ""]]
    unrated: dict[str, list[Parameter]] = {}
    for each in figures if len(lot.units) >= FEWEST else []:
        if not (c := each.capability):
            unrated.setdefault(each.statement, []).append(each)
            continue
        row = [wording.name(each.first.symbol, each.weakest), str(c.n), rough(c.mean, each.first.unit, c.sigma_overall)]
        rows.append([*row, index(c.cpk, c.cpk_bounds), index(c.ppk, c.ppk_bounds), shift(each) if reference else ""])
    if rows[1:]:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        said += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    said += ["", *(f"{_symbols(some)}: {statement}" for statement, some in unrated.items())]
    for serial, run in lot.failed.items():
        for m in failures(run):
            value = f"{wording.reading(m).value} ({limits(m)})" if m.value is not None else m.note
            said.append(f"Failed: {serial}, {wording.name(m.symbol, m.cell)}: {value}")
    for odd in (outlier for each in figures for outlier in each.outliers):
        value = units.quantity(odd.value, odd.unit)
        said.append(f"Outlier: {odd.serial}, {wording.name(odd.symbol, odd.cell)}: {value} (the lot: {usual(odd)})")
    for run in lot.voided:
        said.append(f"Run {run.id[:8]} of {run.serial or 'a unit'} ({voided_result(run)}): {wording.voided(run)}")
        said.append(f"  What counts for that unit: {after_voiding(lot, run)}.")
    said += [*findings(lot, figures, reference), "", *[wording.SIMULATED] * lot.simulated, *cautions(lot)]
    return [*said, f"{decision(lot)}: {lot.reason}"]


def document(lot: Lot, figures: list[Parameter], reference: Lot | None) -> dict[str, Any]:
    failed = [
        {"serial": serial, "run": run.id, "measurements": [m.model_dump(mode="json") for m in failures(run)]}
        for serial, run in lot.failed.items()
    ]
    return {
        "lot": lot.name,
        **lot.basis.model_dump(include={"part", "board", "plan", "simulated", "limits_origin"}),
        "decision": lot.decision,
        "reason": lot.reason,
        "blocked_by": [
            {"serial": each.serial or None, "run": each.run.id, "symbols": each.symbols, "advice": each.advice}
            for each in lot.blocks
        ],
        "widened": lot.widened,
        "warnings": lot.warnings,
        "voided": [
            {"serial": run.serial, "run": run.id, "verdict": run.verdict, "symbols": failed_symbols(run)}
            | run.voided.model_dump(mode="json")
            for run in lot.voided
            if run.voided
        ],
        "sampling": lot.sampling and lot.sampling.model_dump(exclude={"tests"}),
        "tested": len(lot.units),
        "failed": len(failed),
        "retests": lot.retests,
        "serials": list(lot.units),
        "left_out": lot.left_out,
        "reference": reference and reference.name,
        "findings": findings(lot, figures, reference),
        "failed_units": failed,
        "failed_outside_sample": lot.failed_outside,
        "outliers": [asdict(outlier) for each in figures for outlier in each.outliers],
        "parameters": [_parameter(each) for each in figures],
    }


def _parameter(each: Parameter) -> dict[str, Any]:
    names = ("mean", "sigma_within", "sigma_overall", "cpk", "cpk_bounds", "ppk", "ppk_bounds")
    return {
        **each.first.model_dump(include={"symbol", "unit", "low", "high"}),
        "n": each.capability.n if each.capability else each.units,
        "cell": each.weakest,
        **{name: getattr(each.capability, name, None) for name in names},
        "statement": each.statement,
        "shift": each.shift and asdict(each.shift),
    }


def _symbols(some: list[Parameter]) -> str:
    return ", ".join(dict.fromkeys(each.first.symbol for each in some)) or "none"
