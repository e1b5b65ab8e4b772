"""Reading the files that users write: TOML, with errors that say how to fix it."""

import difflib
import hashlib
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from hil.errors import InputError
from hil.files.textfile import read_text
from hil.files.toml_limits import MAX_TOML_BYTES, check_toml_limits

_LONGEST_PROBLEM = 2000
KINDS = {
    "mosfets": "a board's file, for --board",
    "pins": "a family's file, which a part's file names as its `family`",
    "extends": "a variant, which stands in place of the part's name",
    "instruments": "a station's file, for --station",
    "mean": "a virtual lot, for --sim-lot",
    "true": "a virtual unit, for --sim-dut",
    "temperatures": "a sweep, for --sweep",
    "limits": "a limits file, for --limits",
}
"""What a file probably is, by a typical key. It is for a file that was given to the wrong option."""


class Table(BaseModel):
    """A table of a user's file. A misspelt key is an error, and `true` or "4.2" is not a number."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Save it again, or give another.")
    check_toml_limits(path, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        # A fault in the last line may be reported as "at end of document".
        line = (text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]).strip(" \t")
        fix = "Write key = value, with text in straight quotes and numbers with a point"
        if re.search(r"\d *[a-zA-Zµμ°Ω%]+ *($|[,}#\]])", line):
            fix += '. Leave out the unit or, in a limits, variant or board file, write it as text: "9 uA"'
        if "\\" in line:
            fix = "Put text that holds a backslash in single quotes"
        elif odd := re.search(r"[\u00a0\u3000＝，［］｛｝“”‘’]", line):
            fix = f"Type the character {odd[0]!r} ({unicodedata.name(odd[0]).lower()}) again, as plain ASCII"
        shown = f": {excerpt(line)}" if line else ""
        raise InputError(f"{path}: not valid TOML: {excerpt(str(error))}{shown}. {fix}.") from None


def excerpt(text: str, longest: int = 160) -> str:
    """A piece of a user's file for a message: short, on one line, and without codes that a terminal would obey."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}...{text[3 - longest // 2 :]}"
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text.replace("\t", " "))


def validate(model: type[T], data: dict[str, Any], source: Path | str) -> T:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the one to report.
        first = min(error.errors(include_url=False), key=lambda details: details["type"] != "extra_forbidden")
        key = ".".join(str(step) for step in first["loc"] if not isinstance(step, int))
        kind = next((KINDS[each] for each in KINDS if each in data and each not in model.model_fields), None)
        raise bad_key(source, key, _explain(model, first) + (f" Is this {kind}?" if kind else "")) from None


def load(model: type[T], path: Path, **most: int) -> T:
    """`most` limits the items under each of these keys."""
    data = read_toml(path)
    check_counts(path, data, most)
    return validate(model, data, path)


def check_counts(source: Path | str, data: dict[str, Any], most: dict[str, int]) -> None:
    """Call this before `validate`, which is slow for very many items."""
    for key, limit in most.items():
        if isinstance(items := data.get(key), list | dict) and len(items) > limit:
            raise bad_key(source, key, f"there are {len(items):,}, and the limit is {limit:,}.")


def bad_key(source: Path | str, key: str, problem: str) -> InputError:
    problem = excerpt(problem, _LONGEST_PROBLEM)
    return InputError(f"{source}: {excerpt(key)}: {problem}" if key else f"{source}: {problem}")


def refuse(source: Path | str, problems: Iterable[tuple[str, str]]) -> None:
    """Raises for the first problem, if there is one. Each is a dotted key and a sentence."""
    if problem := next(iter(problems), None):
        raise bad_key(source, *problem)


def same_name(one: str, other: str) -> bool:
    """Case, hyphens and spaces do not matter in a part's name."""
    return re.sub(r"[\W_]", "", one).lower() == re.sub(r"[\W_]", "", other).lower()


def fingerprint(path: Path) -> str:
    return f"{path.name} (SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()})"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Says that `name` is not one of `known`, and what was probably meant."""
    shown = excerpt(repr(name))
    by_lower = {option.lower(): option for option in known}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.7):
        return f"unknown {kind} {shown}. Did you mean {by_lower[close[0]]!r}?"
    if not by_lower:
        return f"unknown {kind} {shown}. There is none to choose from here, so remove it."
    return f"unknown {kind} {shown}. Choose from: {', '.join(by_lower.values())}."


def _explain(model: type[Table], details: ErrorDetails) -> str:
    if details["type"] == "extra_forbidden":
        return unknown("key", str(details["loc"][-1]), _keys_at(model, details["loc"][:-1]))
    if details["type"] == "missing":
        return "this key is missing. Add it."
    if details["type"] == "value_error":
        return str(details["ctx"]["error"])
    return wrong_value(details)


def wrong_value(details: ErrorDetails) -> str:
    wanted = re.sub(r"a valid dictionary.*", "a table", details["msg"]).replace("Input should", "it should")
    if details["type"] == "date_type":
        wanted += ", without quotes, such as 2027-06-30"
    if details["type"] in ("int_type", "float_type", "bool_type") and isinstance(details["input"], str):
        # Not reached for a key that takes a number with a unit: its own validator has read the text by now.
        wanted += ", without quotes" if details["type"] == "bool_type" else ", without quotes or a unit"
    return f"found {excerpt(repr(details['input']))}, but {wanted[0].lower()}{wanted[1:]}."


def _keys_at(model: type[Table], location: tuple[int | str, ...]) -> list[str]:
    for step in location:
        if step in model.model_fields:
            model = _table_in(model.model_fields[str(step)].annotation) or model
    return list(model.model_fields)


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
