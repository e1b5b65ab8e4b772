"""hil parts"""

from pathlib import Path
from textwrap import wrap
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.errors import InputError
from hil.files.units import counted, quantity, reading
from hil.parts import Part, load_part, part_names
from hil.parts.widening import departures, raised_ratings, reference, widened


def parts(
    part: Annotated[str | None, typer.Argument(metavar="[PART]", help="Show this part in full.")] = None,
    limits: options.Limits = None,
    json: options.Json = False,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="Show the part's limits on this board.")] = None,
) -> None:
    if part is None and (limits or board):
        option = "--limits" if limits else "--board"
        raise InputError(f"{option} belongs to one part. Name it, as in: hil parts HM8250A {option} FILE")
    chosen = [load_part(name, limits, board) for name in ([part] if part else part_names())]
    chosen = [each.with_cell_filter(each.board.filters.cell_farads) if each.board else each for each in chosen]
    if json:
        documents = [_document(each) for each in chosen]
        print_json(documents[0] if part else documents)
    elif part:
        print_lines(*_describe(chosen[0]))
    else:
        for each in chosen:
            over, under = (each.limit(protection.threshold).middle for protection in each.family.cell_protections)
            cells = counted(len(each.family.cells), "cell")
            print(f"{each.name:<10}{cells:>9}, overcharge {over:g} V, overdischarge {under:g} V")


def _document(part: Part) -> dict[str, object]:
    rows = [
        {"symbol": symbol, "cell": cell, "title": parameter.title, "unit": parameter.unit}
        | vars(part.limit(symbol, cell))
        | {"provisional": parameter.reading}
        for symbol, parameter in part.data.parameters.items()
        for cell in part.cells_of(symbol)
    ]
    return part.data.model_dump(exclude={"parameters"}) | {
        "family": part.family.name,
        "limits_origin": part.origin,
        "widened": widened(part),
        "warnings": departures(part),
        "limits": rows,
    }


def _describe(part: Part) -> list[str]:
    from hil.results.wording import limit_cautions  # It imports NumPy, which the list of parts does not need.

    data, raised = part.data, raised_ratings(part)
    lines = [f"{part.name}: limits from {part.origin}", *limit_cautions(widened(part), departures(part))]
    lines += [*_parameter_lines(part), "", "Conditions"]
    lines += [f"{name:<20}{value:g}" for name, value in data.conditions.items()]
    lines += [f"{name:<20}{quantity(farads, 'F')}" for name, farads in data.capacitors.items()]
    lines += ["", "Absolute maximum ratings"]
    for name, rating in data.ratings.items():
        what = " - ".join([" + ".join(rating.of), *rating.minus])
        ends = (f"{word} {end:g} V" for word, end in (("from", rating.low), ("to", rating.high)) if end is not None)
        line = f"{name:<20}{what}: {' '.join(ends)}" + (f" [provisional: {rating.reading}]" if rating.reading else "")
        lines.append(line + (" [raised]" if name in raised else ""))
    for heading, texts in (("Provisional readings", data.readings), ("Not tested", data.untested)):
        lines += ["", heading] if texts else []
        lines += [line for name, text in texts.items() for line in wrap(f"{name}: {text}", 100, subsequent_indent="  ")]
    return lines


def _parameter_lines(part: Part) -> list[str]:
    """The table of limits, then the rules. A rule is a parameter without a unit."""
    from hil.results import wording

    parameters, wider, datasheet = part.data.parameters, widened(part), reference(part)
    width = max(12, *(len(symbol) + 1 for symbol, parameter in parameters.items() if parameter.unit))
    table, rules = ["", f"{'Symbol':<{width}}{'Low':>11}{'Typical':>11}{'High':>11}"], ["", "Rules"]
    for symbol, parameter in parameters.items():
        title = parameter.title + {"cell": ", each cell", "half": ", each half", "part": ""}[parameter.per]
        title += f", step to {part.level(symbol, 'step'):g} V" if parameter.step is not None else ""
        title += f" [provisional: {parameter.reading}]" if parameter.reading else ""
        if not parameter.unit:
            rules.append(f"{symbol:<19} {title}" + (" [widened]" if symbol in wider else ""))
            continue
        # Two timer groups have different limits only if their capacitors differ.
        for limit, cell in {part.limit(symbol, cell): cell for cell in part.cells_of(symbol)}.items():
            numbers = ("" if number is None else quantity(number, parameter.unit) for number in vars(limit).values())
            line = f"{symbol:<{width}}{''.join(f'{number:>11}' for number in numbers)}  {title}"
            if symbol in wider:
                stated = datasheet.limit(symbol, cell)
                shown = reading(None, parameter.unit, None, stated.low, stated.high)
                line += f" [widened; datasheet: {wording.limits(shown)}]"
            table.append(line)
    return table + rules
