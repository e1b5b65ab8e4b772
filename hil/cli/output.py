"""Printing, for every command."""

import codecs
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import typer

from hil.errors import ExitCode
from hil.files.units import encodable
from hil.printable import printable


def spell_out_missing_signs() -> None:
    """From now on, a stream whose code page lacks µ or Ω prints u or ohm, whichever code writes to it."""
    codecs.register_error("hil-spell", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="hil-spell")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return encodable(error.object[error.start : error.end], "ascii"), error.end


def print_json(document: Any) -> None:
    """In ASCII, so that no console's code page can change it."""
    print(json.dumps(document, indent=2))


def print_lines(*lines: str, aside: bool = False) -> None:
    """Users' text is kept from moving the cursor. `aside` is for standard error."""
    stream = sys.stderr if aside else sys.stdout
    for line in lines:
        print(encodable(printable(line), stream.encoding or "ascii"), file=stream, flush=True)


def print_result(as_json: bool, document: Any, *lines: str) -> None:
    """Print the document if --json was given, and the lines if not."""
    if as_json:
        print_json(document)
    else:
        print_lines(*lines)


def give_up_printing(message: str = "") -> NoReturn:
    """After a closed pipe or a full disk. Rich, Typer and Python would each exit with a code of their own."""
    with suppress(OSError):
        print(f"Error: {message}\n" if message else "", end="", file=sys.stderr, flush=True)
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    raise typer.Exit(ExitCode.NO_VERDICT) from None


@contextmanager
def stdout_kept_clear() -> Iterator[None]:
    """A program that a test starts, or a vendor's library, writes past sys.stdout and would spoil the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
