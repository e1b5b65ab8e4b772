"""A lot's page, for its supplier."""

import hashlib
import re
from pathlib import Path

from hil.analysis.capability import FEWEST
from hil.analysis.lot import Lot
from hil.analysis.lot_figures import Parameter
from hil.analysis.sampling import describe, protection
from hil.report.charts.histogram import histogram
from hil.report.html.page import render
from hil.report.text import lot as text


def page_path(folder: Path, lot: Lot) -> Path:
    """The digest keeps apart names that differ only in signs that a file's name cannot hold."""
    name = re.sub(r"\W+", "-", lot.name).strip("-")[:40]
    digest = hashlib.sha256(ascii(lot.name).encode()).hexdigest()[:6]
    return folder / "lots" / f"{'SIM_' if lot.simulated else ''}lot_{name}_{digest}.html"


def lot_page(lot: Lot, figures: list[Parameter], reference: Lot | None = None) -> str:
    runs = list(lot.units.values())
    return render(
        "lot.html",
        simulated=lot.simulated,
        lot=lot,
        runs=runs,
        reference=reference,
        text=text,
        figures=figures if len(runs) >= FEWEST else [],
        findings=text.findings(lot, figures, reference),
        outliers=[outlier for each in figures for outlier in each.outliers],
        histograms=[(each, histogram(each)) for each in figures if each.units >= FEWEST and not each.screened],
        sampling=lot.sampling and describe(lot.sampling).split(": "),
        marginal=any(m.marginal for run in runs for m in run.failures),
        protection=protection(lot.sampling) if lot.sampling else [],
        instruments=dict.fromkeys((i.name, i.identity, i.calibration_due) for run in runs for i in run.instruments),
    )
