"""What a reader finds in a plan's files, and the run would neither test nor judge."""

import ast
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import pytest

from hil import measure
from hil.runner.plans.plan_files import files_of_tests, functions_in, parse, python_files

METHODS = set(measure.__all__) - {"Result", "Scenario", "just_inside", "not_recovered", "trip"}
"""Those that give results."""
RULES = ("holds", "releases", "releases_early", "latches")


class Survey:
    """The plan's files, beside the tests that pytest has collected from them."""

    def __init__(self, paths: Sequence[Path], items: Sequence[pytest.Item]) -> None:
        self._files = list(dict.fromkeys(file for path in paths for file in python_files(path)))
        self._files_of_tests = list(dict.fromkeys(file for path in paths for file in files_of_tests(path)))
        self._collected = {(item.path.resolve(), item.nodeid.partition("::")[2].partition("[")[0]) for item in items}
        bases = {base for item in items for base in getattr(getattr(item, "cls", None), "__mro__", ())[1:]}
        self._bases = {(file_of(sys.modules.get(base.__module__)), base.__qualname__) for base in bases}

    def left_out(self) -> Iterator[str]:
        """Tests that pytest would run, but for a setting, a hook or a repeated name."""
        for file in self._files_of_tests:
            yield from (name for name, is_well_named in self._not_collected(file) if is_well_named)

    def misnamed(self) -> Iterator[str]:
        """Tests in a class or a file that pytest does not look into. A module that the plan imports is a helper."""
        for file in self._files_of_tests:
            yield from (name for name, is_well_named in self._not_collected(file) if not is_well_named)
        others = [file for file in self._files if file not in self._files_of_tests]
        if found := [(file, name) for file in others for name, _ in self._not_collected(file)]:
            imported = set(map(file_of, list(sys.modules.values())))
            yield from (name for file, name in found if file.resolve() not in imported)

    def idle_lines(self) -> Iterator[str]:
        """The places of statements that look as if they judged the unit, and cannot fail."""
        for file in self._files:
            methods = METHODS - set(functions_in(file))
            statements = (node for node in ast.walk(parse(file)) if isinstance(node, ast.stmt))
            yield from (f"{file.name}, line {node.lineno}" for node in statements if _is_idle(node, methods))

    def _not_collected(self, file: Path) -> Iterator[tuple[str, bool]]:
        """Each test, and whether its classes have names that pytest collects. A base's tests run in its subclasses."""
        real = file.resolve()
        for function, times in Counter(functions_in(file)).items():
            *classes, name = function.split("::")
            runs = (real, function) in self._collected or (real, ".".join(classes)) in self._bases
            if name.startswith("test") and (times > 1 or not runs):
                yield f"{file.name}::{function}", runs or all(each.startswith("Test") for each in classes)


def _is_idle(statement: ast.stmt, methods: set[str]) -> bool:
    match statement:
        case ast.Expr(ast.Call(ast.Name(name) | ast.Attribute(attr=name), [ast.Name("dut"), *_])):
            return name in methods
        case ast.Expr(ast.Call(ast.Attribute(attr=name), [ast.Constant(str()), *_])):
            return name in RULES
        case ast.Expr(ast.Compare()) | ast.Assert(ast.Tuple([_, *_])):
            return True
    return False


def file_of(module: object) -> Path | None:
    # Not with getattr, which makes a lazy module load or warn.
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).resolve() if isinstance(file, str) else None
