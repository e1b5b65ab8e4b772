"""Reading the files that users write: any encoding they are saved in, and errors that say how to mend them."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from hil.errors import InputError

MAX_TOML_BYTES = 1_000_000
KINDS = {
    "mosfets": "a board's file, for --board",
    "extends": "a variant, which stands in place of the part's name",
    "instruments": "a station's file, for --station",
    "mean": "a virtual lot, for --sim-lot",
    "true": "a virtual unit, for --sim-dut",
    "temperatures": "a sweep, for --sweep",
    "limits": "a limits file, for --limits",
}
"""By a key that gives away a file which was given to the wrong option."""


class Table(BaseModel):
    """A table of a user's file. A misspelt key is an error, and `true` or "4.2" is not a number."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def read_bytes(path: Path, max_bytes: int, count: int = -1) -> bytes:
    """A text file's first `count` bytes, or all of them."""
    try:
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(f"{path}: the file has {size / 1e6:.1f} MB, and the limit is {max_bytes / 1e6:.0f} MB.")
        with path.open("rb") as file:
            data = file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give a file that you may read.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive. Save it as plain text (for a table, as CSV).")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    data = read_bytes(path, max_bytes)
    for encoding in encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise not_text(path)


def not_text(path: Path) -> InputError:
    return InputError(f"{path}: this is not text in UTF-8, UTF-16 or GBK. Save it as UTF-8.")


def encodings(data: bytes) -> list[str]:
    """Those to try, in order, on a file that starts with these bytes."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    head = data[:400]
    if b"\0" in head:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    # "µs" in Windows-1252 is also a valid GBK pair, so look for it first.
    if re.search(rb"(?<![\x80-\xff])[\xb5\xb0][sVAFC]\b", data):
        return ["utf-8", "cp1252", "gb18030"]
    return ["utf-8", "gb18030", "cp1252"]


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Save it again, or give another.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        # A fault in the last line may be reported as "at end of document".
        line = (text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]).strip(" \t")
        mend = "Write key = value, with text in straight quotes and numbers with a point and no unit"
        if "\\" in line:
            mend = "Put text that holds a backslash in single quotes"
        elif odd := re.search(r"[\u00a0\u3000＝，［］｛｝“”‘’]", line):
            mend = f"Type the character {odd[0]!r} again, as plain ASCII"
        raise InputError(f"{path}: not valid TOML: {error}{f': {line}' if line else ''}. {mend}.") from None


def validate(model: type[T], data: dict[str, Any], source: Path | str) -> T:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the one to report.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        key = ".".join(str(step) for step in first["loc"] if not isinstance(step, int))
        kind = next((KINDS[each] for each in KINDS if each in data and each not in model.model_fields), None)
        raise bad_key(source, key, _explain(model, first) + f" Is this {kind}?" * bool(kind)) from None


def load(model: type[T], path: Path) -> T:
    return validate(model, read_toml(path), path)


def bad_key(source: Path | str, key: str, problem: str) -> InputError:
    return InputError(f"{source}: {key}: {problem}" if key else f"{source}: {problem}")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Says that `name` is not one of `known`, and what was probably meant."""
    by_lower = {option.lower(): option for option in known}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.7):
        return f"unknown {kind} {name!r}. Did you mean {by_lower[close[0]]!r}?"
    if not by_lower:
        return f"unknown {kind} {name!r}. There is none to choose from here, so remove it."
    return f"unknown {kind} {name!r}. Choose from: {', '.join(by_lower.values())}."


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
        wanted += ", without quotes or a unit"
    return f"found {details['input']!r}, but {wanted[0].lower()}{wanted[1:]}."


def _keys_at(model: type[Table], location: tuple[int | str, ...]) -> list[str]:
    for step in location:
        if step in model.model_fields:
            model = _table_in(model.model_fields[str(step)].annotation) or model
    return list(model.model_fields)


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
