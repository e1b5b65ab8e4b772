"""hil station init"""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.output import print_lines
from hil.errors import InputError, StoreError
from hil.files.userfile import unknown
from hil.parts import load_part
from hil.parts.family_file import built_in_family, family_names
from hil.parts.loading import part_of_board
from hil.results.files import write_atomic
from hil.station.station_text import new_station_text
from hil.station.wiring import BENCHES


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path("station.toml"),
    part: Annotated[
        str | None, typer.Option("--part", metavar="PART", help="The part whose fixture it has. Default: HM8250A.")
    ] = None,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="The fixture is for this assembled board.")] = None,
    bench: Annotated[str, typer.Option(metavar="NAME", help="The instruments: keysight or keithley.")] = "keysight",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    if bench.lower() not in BENCHES:
        raise InputError(f"--bench: {unknown('bench', bench, BENCHES)}")
    variant = f' --part "{part}"' if part and part.lower().endswith(".toml") else ""
    part = part or (part_of_board(board) if board else "HM8250A")
    mounted = load_part(part, board=board).board if board else None
    family = built_in_family(part.upper()) if part.upper() in family_names() else load_part(part).family
    if file.is_dir():
        raise InputError(f"{file} is a folder. Give a file's name, such as {file / 'station.toml'}.")
    if file.exists() and not force:
        raise InputError(f"{file} exists, and is left alone. Give another name, or --force to replace it.")
    try:
        write_atomic(file, new_station_text(family, bench.lower(), mounted))
    except StoreError as error:
        raise InputError(f"{error}. Give another path.") from None
    then = f'hil station check "{file}"' + (f' --board "{board}"' if board else "") + variant
    fitted = ", with a good board fitted" if board else ""
    print_lines(f"Wrote {file}. Fill in its addresses, then run{fitted}: {then}")
