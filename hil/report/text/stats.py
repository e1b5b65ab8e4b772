"""What `hil stats` prints."""

import math

from hil.analysis.capability import Bounds, Capability
from hil.analysis.gage import Gage


def capability_lines(found: Capability, coverage: float, tolerance: Bounds) -> list[str]:
    places = max(0, 3 - math.floor(math.log10(found.sigma_overall)))
    confidence = f"{100 * found.confidence:g} % confidence"

    def number(value: float | None) -> str:
        return "none" if value is None else f"{value:.{places}f}"

    def index(value: float | None, bounds: Bounds | None = None) -> str:
        if value is None:
            return "not defined with one limit"
        return f"{value:.2f}" + (f"  ({bounds[0]:.2f} to {bounds[1]:.2f} at {confidence})" if bounds else "")

    low, high = ("none" if end is None else f"{end:.9g}" for end in (found.low, found.high))
    count = f"{found.n} in {found.subgroups} subgroups" if found.subgroups else found.n
    rows = {
        "Values": f"{count}, from {number(found.minimum)} to {number(found.maximum)}",
        "Limits": f"low {low}, high {high}; {found.outside} outside",
        "Mean": number(found.mean),
        "Sigma within": f"{found.sigma_within:.4g}  (from the {found.within_from})",
        "Sigma overall": f"{found.sigma_overall:.4g}",
        "Cp": index(found.cp),
        "Cpk": index(found.cpk, found.cpk_bounds),
        "Pp": index(found.pp),
        "Ppk": index(found.ppk, found.ppk_bounds),
    }
    if found.xbar_limits:
        of = "subgroup means" if found.subgroups else "single values"
        rows["Control limits"] = f"{' to '.join(map(number, found.xbar_limits))}  (for {of})"
    share = f"{100 * coverage:g} % of units"
    if found.low is not None:
        rows["Lower bound"] = f"{number(tolerance[0])}  ({share} lie above it, at {confidence})"
    if found.high is not None:
        rows["Upper bound"] = f"{number(tolerance[1])}  ({share} lie below it, at {confidence})"
    return [f"  {name:<16}{text}" for name, text in rows.items()]


def gage_lines(found: Gage) -> list[str]:
    spreads = {
        "Repeatability": found.repeatability,
        "Reproducibility": found.reproducibility,
        "Gage R&R": found.grr,
        "Parts": found.part_variation,
        "Total": found.total_variation,
    }
    lines = [f"  {'':<16}{'Sigma':>11}{'% of total':>12}" + (f"{'% of tolerance':>16}" if found.tolerance else "")]
    for name, sigma in spreads.items():
        if sigma is not None:
            share = f"{600 * sigma / found.tolerance:>16.2f}" if found.tolerance else ""
            lines.append(f"  {name:<16}{sigma:>11.4g}{100 * sigma / found.total_variation:>12.2f}{share}")
    lines.append(f"Parts: {found.parts}. Appraisers: {found.operators}. Trials: {found.trials}.")
    if found.interaction_p is None:
        lines.append("One appraiser cannot show reproducibility, so this is repeatability alone.")
    else:
        use = "is pooled with repeatability" if found.pooled else "counts toward reproducibility"
        lines.append(f"The interaction of part and appraiser (p = {found.interaction_p:.3f}) {use}.")
    lines.append(f"Distinct categories: {found.ndc}{', where 5 or more are wanted' if found.ndc < 5 else ''}.")
    for of, percent in (("total variation", found.percent_grr), ("tolerance", found.percent_tolerance)):
        if percent is not None:
            word = "acceptable" if percent < 10 else "marginal" if percent <= 30 else "not acceptable"
            lines.append(f"The gage takes {percent:.2f} % of the {of}: {word}.")
    return lines
