"""The limits of every TOML file. They are checked before parsing, because the parser has none of its own.

It recurses into nested values, needs memory by the square of a dotted key's length, and fails on a very long integer.
"""

import re
from pathlib import Path

from hil.errors import InputError

MAX_TOML_BYTES = 1_000_000
MAX_DEPTH = 16
"""Of arrays and inline tables inside each other, and of the parts of a dotted key."""
MAX_WORD = 100
"""The characters of a number, or of a key without quotes."""
MAX_TEXT = 10_000
MAX_VALUES = 50_000

# A text that is never closed runs to the end of its line or of the file, so that nothing is searched twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?P<long>(?:[^"\\]++|\\.|"(?!""))*+)"{0,5}'
    r"|'''(?P<long_literal>(?:[^']++|'(?!''))*+)'{0,5}"
    r'|"(?P<short>(?:[^"\\\n]++|\\[^\n])*+)"?'
    r"|'(?P<short_literal>[^'\n]*+)'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_WORD = re.compile(rf"(?<![\w.+-])[\w.+-]{{{MAX_WORD + 1}}}", re.ASCII)
_LONG_KEY = re.compile(rf"\.(?:[\w \t-]++\.){{{MAX_DEPTH - 1}}}", re.ASCII)


def check_toml_limits(path: Path, text: str) -> None:
    def refusal(within: str, place: int, problem: str) -> InputError:
        line = within.count("\n", 0, place) + 1
        return InputError(f"{path}, line {line}: {problem}")

    def blank_out(found: re.Match[str]) -> str:
        if found.lastgroup is None:
            return ""
        if len(found[found.lastgroup]) > MAX_TEXT:
            problem = f"a text is too long, or its quote is never closed: the limit is {MAX_TEXT:,} characters."
            raise refusal(text, found.start(), problem)
        return "_" + "\n" * found[0].count("\n")

    bare = _TEXT_OR_COMMENT.sub(blank_out, text)
    if found := _LONG_KEY.search(bare):
        raise refusal(bare, found.start(), f"a dotted key has too many parts: the limit is {MAX_DEPTH}.")
    if found := _LONG_WORD.search(bare):
        raise refusal(bare, found.start(), f"a number or a key is too long: the limit is {MAX_WORD} characters.")
    depth = values = 0
    for found in re.finditer(r"[\[\]{}=,]", bare):
        if found[0] in "]}":
            depth -= 1
        elif found[0] in "[{":
            depth += 1
        if depth < 0:
            return  # The parser stops here at the latest, and reports the error.
        if depth > MAX_DEPTH:
            problem = f"arrays or tables are nested too deeply, or never closed: the limit is {MAX_DEPTH} levels."
            raise refusal(bare, found.start(), problem)
        # A value follows each of these signs. A table or the first item of an array follows one bracket, or two.
        counts = found[0] in "=," or (found[0] == "[" and not bare.startswith("[", found.end()))
        if counts and (values := values + 1) > MAX_VALUES:
            raise refusal(bare, found.start(), f"the file has too many values: the limit is {MAX_VALUES:,}.")
