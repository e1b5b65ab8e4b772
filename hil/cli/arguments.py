"""The words of a command line, checked before Typer reads them.

Typer keeps only the last value of a repeated option. On Windows it also expands ~, variables and wildcards in every
word, which changes serials and passwords, so hil turns that off and expands only paths.
"""

import glob
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

from hil.cli.output import print_lines
from hil.errors import InputError
from hil.results.address import is_url

URL_OUT_OF_PLACE = "A URL is out of place. A database's URL goes after --database, in quotes."
_PASSWORD = re.compile(
    r"(://|postgres\S*:)[^/]*:.*@|postgres\S*:[/\\].*:.*@|(^|[\s?&;])(ssl)?password\s*=", re.I | re.S
)
_PATH_METAVAR = re.compile(r"\[?(FILE|DIR|PART|[A-Z]+\.csv)\b")
# These decide how a unit is powered and judged, so the user must say which one is meant.
_ONLY_ONCE = ("board", "station", "plan", "sweep")


def checked(root: Any, words: list[str]) -> list[str]:
    """The words, with paths expanded. `root` is Typer's group of commands."""
    words = list(words)
    earlier: dict[str, str] = {}
    for parameter, index, start in _values(root, words):
        value = words[index][start:]
        if _PASSWORD.search(value) and not _takes_url(parameter):
            # It would be quoted in a message, stored in a record, or made the name of a folder.
            raise InputError(URL_OUT_OF_PLACE)
        if sys.platform == "win32" and is_path(parameter) and not is_url(value):
            value = _expanded(value)
            words[index] = words[index][:start] + value
        if not parameter.multiple and (first := earlier.setdefault(parameter.name, value)) != value:
            option = parameter.opts[0]
            if parameter.name in _ONLY_ONCE:
                raise InputError(f"{option} was given twice, as {first} and as {value}. Give only one.")
            print_lines(f"Warning: {option} was given twice. Only the last value is used.", aside=True)
    return words


def is_path(parameter: Any) -> bool:
    return parameter.name == "plan" or bool(_PATH_METAVAR.match(parameter.metavar or ""))


def _takes_url(parameter: Any) -> bool:
    return parameter.metavar == "URL" or "URL" in (getattr(parameter, "help", None) or "")


def _values(command: Any, words: list[str]) -> Iterator[tuple[Any, int, int]]:
    """Each value's parameter, the index of its word, and where in the word it starts. Typer reports any other word."""
    remaining = iter(enumerate(words))
    arguments_seen, options_ended = 0, False
    for index, word in remaining:
        if word == "--" and not options_ended:
            options_ended = True
        elif word.startswith("-") and word != "-" and not options_ended:
            name = word.partition("=")[0] if word.startswith("--") else word[:2]
            option = next((each for each in command.params if name in each.opts), None)
            if option is None or option.is_flag:
                continue
            if word != name:
                yield option, index, len(name) + 1 if word.startswith("--") else len(name)
            elif following := next(remaining, None):
                yield option, following[0], 0
        elif word in getattr(command, "commands", {}):
            command, options_ended = command.commands[word], False
        else:
            arguments = [each for each in command.params if each.param_type_name == "argument"]
            if arguments_seen < len(arguments):
                yield arguments[arguments_seen], index, 0
            arguments_seen += 1


def _expanded(path: str) -> str:
    """What a Unix shell would have made of it. A path that exists is left as it is."""
    if os.path.lexists(path):
        return path
    path = os.path.expandvars(os.path.expanduser(path))  # noqa: PTH111
    matches = glob.glob(path, recursive=True) if "*" in path or "?" in path else []  # noqa: PTH207
    if len(matches) > 1:
        raise InputError(f"{path} matches {len(matches)} files. Name one of them.")
    return matches[0] if matches else path
