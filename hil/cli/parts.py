"""hil parts"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options as o
from hil.cli.output import print_json, print_lines

if TYPE_CHECKING:
    from hil.parts import Part


def parts(
    part: Annotated[str | None, typer.Argument(metavar="[PART]", help="Show this part in full.")] = None,
    limits: o.Limits = None,
    json: o.Json = False,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="Show the part's limits on this board.")] = None,
) -> None:
    """Show the parts, or one part's limits, conditions, ratings and provisional readings."""
    from hil.errors import InputError
    from hil.parts import load_part, part_names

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
            print(f"{each.name:<10}{len(each.family.cells):>3} cells, overcharge {over:g} V, overdischarge {under:g} V")


def _document(part: "Part") -> dict[str, object]:
    from hil.parts.widening import departures, widened

    rows = [
        {"symbol": symbol, "cell": cell, "title": parameter.title, "unit": parameter.unit}
        | vars(part.limit(symbol, cell))
        | {"provisional": parameter.reading}
        for symbol, parameter in part.data.parameters.items()
        for cell in part.cells_of(symbol)
    ]
    return part.data.model_dump(exclude={"parameters"}) | {
        "limits_origin": part.origin,
        "widened": widened(part),
        "warnings": departures(part),
        "limits": rows,
    }


def _describe(part: "Part") -> list[str]:
    from textwrap import wrap

    from hil.files.units import quantity, reading
    from hil.parts.widening import departures, raised_ratings, reference, widened
    from hil.results import wording

    data, wider, datasheet, raised = part.data, widened(part), reference(part), raised_ratings(part)
    lines = [f"{part.name}: limits from {part.origin}", *wording.limit_cautions(wider, departures(part))]
    lines += ["", f"{'Symbol':<12}{'Low':>11}{'Typical':>11}{'High':>11}"]
    rules = ["", "Rules"]
    for symbol, parameter in data.parameters.items():
        title = parameter.title + {"cell": ", each cell", "half": ", each half", "part": ""}[parameter.per]
        title += f", step to {part.level(symbol, 'step'):g} V" if parameter.step is not None else ""
        title += f" [provisional: {parameter.reading}]" if parameter.reading else ""
        if not parameter.unit:
            rules.append(f"{symbol:<20}{title}" + (" [widened]" if symbol in wider else ""))
            continue
        # The halves differ only if their capacitors do.
        for limit, cell in {part.limit(symbol, cell): cell for cell in part.cells_of(symbol)}.items():
            numbers = ("" if number is None else quantity(number, parameter.unit) for number in vars(limit).values())
            line = f"{symbol:<12}{''.join(f'{number:>11}' for number in numbers)}  {title}"
            if symbol in wider:
                stated = datasheet.limit(symbol, cell)
                shown = reading(None, parameter.unit, None, stated.low, stated.high)
                line += f" [widened; datasheet: {wording.limits(shown)}]"
            lines.append(line)
    lines += [*rules, "", "Conditions", *(f"{name:<20}{value:g}" for name, value in data.conditions.items())]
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
