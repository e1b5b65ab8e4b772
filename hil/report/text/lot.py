"""What is said about a lot: in a terminal, as JSON, and in the cells of its page."""

import math
from dataclasses import asdict
from typing import Any

from hil.analysis import outliers
from hil.analysis.capability import ENOUGH, FEWEST, Bounds
from hil.analysis.lot import Lot
from hil.analysis.lot_figures import Outlier, Parameter
from hil.analysis.sampling import describe
from hil.files import units
from hil.files.units import counted
from hil.results import wording
from hil.results.pooling import own_plan_content
from hil.results.record import Measurement, Record

CAPABLE = 1.33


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
    """Rounded to two digits of the margin, or without a margin, of the value itself."""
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
    """The sentences to show beside the decision: each block and how to settle it, widened limits, and warnings."""
    blocks = [] if lot.decision == "reject" else [f"BLOCKED: {block.advice}" for block in lot.blocks]
    return [*blocks, *wording.limit_cautions(lot.widened, lot.warnings)]


def decision(lot: Lot) -> str:
    """Such as "ACCEPT (simulated, widened)"."""
    marks = [word for word, applies in (("simulated", lot.simulated), ("widened", lot.widened)) if applies]
    return wording.marked(lot.decision.upper(), marks)


def voided_result(run: Record) -> str:
    """What a voided run had found, such as "ABORTED, failed V_CU"."""
    symbols = ", ".join(run.failed_symbols)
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
    if lot.sampling:
        said.append(f"{describe(lot.sampling)}.")
    said += _capability_lines(figures if len(lot.units) >= FEWEST else [], reference)
    for serial, run in lot.failed.items():
        for m in run.failures:
            value = f"{wording.reading(m).value} ({limits(m)})" if m.value is not None else m.note
            said.append(f"Failed: {serial}, {wording.name(m.symbol, m.cell)}: {value}")
    for odd in (outlier for each in figures for outlier in each.outliers):
        value = units.quantity(odd.value, odd.unit)
        said.append(f"Outlier: {odd.serial}, {wording.name(odd.symbol, odd.cell)}: {value} (the lot: {usual(odd)})")
    for run in lot.voided:
        said.append(f"Run {run.id[:8]} of {run.serial or 'a unit'} ({voided_result(run)}): {wording.voided(run)}")
        said.append(f"  What counts for that unit: {after_voiding(lot, run)}.")
    said += [*findings(lot, figures, reference), ""]
    if lot.simulated:
        said.append(wording.SIMULATED)
    return [*said, *cautions(lot), f"{decision(lot)}: {lot.reason}"]


def _capability_lines(figures: list[Parameter], reference: Lot | None) -> list[str]:
    """A table of the parameters that have figures, and then why each of the others has none."""
    rows = [["Symbol", "Units", "Mean", "Cpk (95 %)", "Ppk (95 %)", "Shift" if reference else ""]]
    unrated: dict[str, list[Parameter]] = {}
    for each in figures:
        if not (c := each.capability):
            unrated.setdefault(each.statement, []).append(each)
            continue
        row = [wording.name(each.first.symbol, each.weakest), str(c.n), rough(c.mean, each.first.unit, c.sigma_overall)]
        rows.append([*row, index(c.cpk, c.cpk_bounds), index(c.ppk, c.ppk_bounds), shift(each) if reference else ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)] if rows[1:] else []
    return [*table, "", *(f"{_symbols(some)}: {statement}" for statement, some in unrated.items())]


def document(lot: Lot, figures: list[Parameter], reference: Lot | None) -> dict[str, Any]:
    failed = [
        {"serial": serial, "run": run.id, "measurements": [m.model_dump(mode="json") for m in run.failures]}
        for serial, run in lot.failed.items()
    ]
    return {
        "lot": lot.name,
        **lot.basis.model_dump(include={"part", "board", "plan", "simulated", "limits_origin"}),
        "decision": lot.decision,
        "reason": lot.reason,
        "blocked_by": [
            {"serial": b.serial or None, "run": b.run.id, "symbols": b.run.failed_symbols, "advice": b.advice}
            for b in lot.blocks
        ],
        "widened": lot.widened,
        "warnings": lot.warnings,
        "voided": [
            {"serial": run.serial, "run": run.id, "verdict": run.verdict, "symbols": run.failed_symbols}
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
