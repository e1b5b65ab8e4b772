"""The Python files that a plan is made of, read without running them."""

import ast
import configparser
import hashlib
import os
import shlex
import tomllib
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from hil.errors import InputError

PROJECT_FILES = ("pytest.ini", ".pytest.ini", "pytest.toml", ".pytest.toml", "pyproject.toml", "tox.ini", "setup.cfg")
"""One of these marks the top folder of a project."""
SKIPPED_FOLDERS = (".*", "*.egg", "__pycache__", "build", "dist", "node_modules", "venv")
"""Pytest does not look into them either."""
TEST_FILES = ("test_*.py", "*_test.py")
FRAMEWORK = ("hil", "instruments")
NO_FUNCTIONS = ("fixture", "property", ".setter")
"""The endings of decorators that make something else of a function."""


def python_files(path: Path) -> list[Path]:
    """The file itself, or those in the folder and below it."""
    if not path.is_dir():
        return [path]
    found, seen = [], set()
    for folder, below, names in os.walk(path, followlinks=True):
        seen.add(Path(folder).resolve())
        inner = (Path(folder, name) for name in sorted(below))
        below[:] = [each.name for each in inner if not (_is_skipped(each) or each.resolve() in seen)]
        found += [Path(folder, name) for name in names if name.endswith(".py")]
    return sorted(filter(Path.is_file, found))


def files_of_tests(path: Path) -> list[Path]:
    """Those in which pytest looks for tests, unless its settings are changed."""
    return [file for file in python_files(path) if file == path or any(fnmatch(file.name, n) for n in TEST_FILES)]


def conftest_files(path: Path, top: Path | None = None) -> list[Path]:
    """Those beside and above a plan, up to `top` or to the top folder of its project."""
    found = []
    for folder in (path, *path.parents) if path.is_dir() else path.parents:
        found.append(folder / "conftest.py")
        if folder == top or any((folder / name).is_file() for name in PROJECT_FILES):
            break
    return list(filter(Path.is_file, found))


def source_files(path: Path, top: Path | None = None) -> list[Path]:
    """The plan's own files, its conftest.py files, and the modules of its project that they import."""
    waiting, found = [*python_files(path), *conftest_files(path, top)], set()
    roots = list(dict.fromkeys([*map(_import_root, waiting), *([] if top else _project_roots(path))]))
    waiting += _files_of_modules([] if top else added_options(path, "-p"), roots)
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported_files(file, roots)
    return sorted(found, key=lambda file: (file.name, file))


def settings_file(path: Path) -> Path | None:
    """The file with pytest's settings for the plan at this path."""
    return next((file for file, _ in _settings(path)), None)


def added_options(path: Path, option: str) -> list[str]:
    """The values that the setting addopts gives to one option."""
    words = _setting(path, "addopts")
    joined = f"{option}=" if option.startswith("--") else option
    values = (
        following if word == option else word.removeprefix(joined)
        for word, following in pairwise([*words, ""])
        if word == option or word.startswith(joined)
    )
    return list(filter(None, values))


def digest(files: Iterable[Path]) -> str:
    """It is the same with the line endings of Windows and of Linux."""
    each = (hashlib.sha256(_read(file).replace(b"\r\n", b"\n")).digest() for file in files)
    return hashlib.sha256(b"".join(each)).hexdigest()


def functions_in(file: Path) -> list[str]:
    """The names of the functions that a file defines, and `Class::method` for its classes.

    Not those of its fixtures, its properties, or what it marks with `__test__ = False`.
    """

    def names(body: list[ast.stmt], prefix: str) -> Iterator[str]:
        assignments = {ast.unparse(node) for node in body if isinstance(node, ast.Assign)}
        for node in [] if "__test__ = False" in assignments else body:
            if f"{getattr(node, 'name', '')}.__test__ = False" in assignments:
                continue
            if isinstance(node, ast.ClassDef):
                yield from names(node.body, f"{prefix}{node.name}::")
            elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                callees = [each.func if isinstance(each, ast.Call) else each for each in node.decorator_list]
                if not any(ast.unparse(each).endswith(NO_FUNCTIONS) for each in callees):
                    yield prefix + node.name

    return list(names(parse(file).body, ""))


def parse(file: Path) -> ast.Module:
    try:
        return ast.parse(_read(file))
    except (SyntaxError, ValueError, RecursionError):  # If the plan needs this file, pytest reports its fault.
        return ast.Module([], [])


def _project_files(path: Path) -> Iterator[Path]:
    """The nearest first."""
    folders = (path, *path.parents) if path.is_dir() else path.parents
    return filter(os.path.isfile, (folder / name for folder in folders for name in PROJECT_FILES))


def _settings(path: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each file that has settings of pytest, with them. Pytest takes the first."""
    for file in _project_files(path):
        try:
            text = file.read_text(encoding="utf-8-sig")
            if file.name == "pyproject.toml":
                table = tomllib.loads(text).get("tool", {}).get("pytest", {})
                table = table.get("ini_options", table)
            elif file.suffix == ".toml":
                table = tomllib.loads(text).get("pytest", {})
            else:
                parser = configparser.ConfigParser(interpolation=None, strict=False)
                parser.read_string(text)
                section = "tool:pytest" if file.suffix == ".cfg" else "pytest"
                table = dict(parser[section]) if section in parser else {}
        except (OSError, ValueError, AttributeError, RecursionError, configparser.Error):
            return  # Pytest reports the fault.
        if table or "pytest" in file.name:
            yield file, table


def _setting(path: Path, name: str) -> list[str]:
    """The words of one of pytest's settings, for the plan at this path."""
    value = next((table.get(name, "") for _, table in _settings(path)), "")
    try:
        return list(map(str, value)) if isinstance(value, list) else shlex.split(str(value))
    except ValueError:  # A quote is not closed, which pytest reports.
        return []


def _project_roots(path: Path) -> list[Path]:
    """The folders in which a project keeps its own packages."""
    tops = [each.parent for each in islice(_project_files(path), 1)]
    named = [file.parent / each for each in _setting(path, "pythonpath")] if (file := settings_file(path)) else []
    return [folder.resolve() for folder in (*named, *tops, *(top / "src" for top in tops))]


def _is_skipped(folder: Path) -> bool:
    is_environment = any((folder / name).exists() for name in ("pyvenv.cfg", "conda-meta"))
    return is_environment or any(fnmatch(folder.name, pattern) for pattern in SKIPPED_FOLDERS)


def _import_root(file: Path) -> Path:
    """The folder that pytest adds to Python's path for this file."""
    return next(folder for folder in file.parents if not (folder / "__init__.py").is_file())


def _imported_files(file: Path, roots: list[Path]) -> Iterator[Path]:
    for node in ast.walk(parse(file)):
        if isinstance(node, ast.Import):
            modules, folders = [alias.name for alias in node.names], roots
        elif isinstance(node, ast.ImportFrom):
            modules = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
            folders = list(file.parents[node.level - 1 : node.level]) if node.level else roots
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "pytest_plugins":
            texts = (each.value for each in ast.walk(node.value) if isinstance(each, ast.Constant))
            modules, folders = [text for text in texts if isinstance(text, str)], roots
        else:
            continue
        yield from _files_of_modules(modules, folders)


def _files_of_modules(modules: Iterable[str], folders: list[Path]) -> Iterator[Path]:
    """With the packages that hold them."""
    for words in (module.split(".") for module in modules):
        if words[0] not in FRAMEWORK and words[0].isidentifier():
            for stem in (Path(folder, *words[:count]) for folder in folders for count in range(1, len(words) + 1)):
                yield from filter(os.path.isfile, (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"))


def _read(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} belongs to the plan, and cannot be read: {error.strerror}.") from None
