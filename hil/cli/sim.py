"""hil sim defects"""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.parts import load_part, part_names
from hil.parts.loading import part_of_board
from hil.sim.defects import defects_of


def defects(
    part: Annotated[str | None, typer.Argument(metavar="[PART]", help="Only this part's.")] = None,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="Also this board's defects of assembly.")] = None,
    json: options.Json = False,
) -> None:
    found: dict[tuple[str, str], list[str]] = {}
    names = [part] if part else [part_of_board(board)] if board else part_names()
    parts = [load_part(name, board=board) for name in names]
    for each in parts:
        for entry in defects_of(each).items():
            found.setdefault(entry, []).append(each.name)
    if json:
        print_json([{"name": name, "description": text, "parts": names} for (name, text), names in found.items()])
        return
    for (name, text), names in found.items():
        print_lines(f"{name:<38}{text}" + (f" ({', '.join(names)})" if len(names) < len(parts) else ""))
