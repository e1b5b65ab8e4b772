"""What pytest loads in every project of the environment. It adds no option and no fixture unless a unit is tested."""

import argparse
import re
from collections.abc import Generator, Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import pytest

from hil.errors import ExitCode
from hil.runner.session.options import OPTIONS, free_options

if TYPE_CHECKING:
    from hil.runner.plans.plan import Plan

PLUGIN = "hil.plugin"
FIXTURES = "hil.runner.session.fixtures"
MARKERS = {
    "family(name)": "the chips of this family",
    "family_has(feature)": "a family with this feature, such as open_wire",
    "other_families": "a family for which no test in its folder is marked",
    "unit(kind)": "a chip, or for a board",
}


class Hooks:
    @pytest.hookspec
    def pytest_hil_plan(self) -> "Plan | None":
        """In a plan's conftest.py: its name, and what it must measure."""


def pytest_addhooks(pluginmanager: pytest.PytestPluginManager) -> None:
    pluginmanager.add_hookspecs(Hooks)


def pytest_configure(config: pytest.Config) -> None:
    for marker, units in MARKERS.items():
        config.addinivalue_line("markers", f"{marker}: the test belongs to the plan only for {units}")


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, None, None]:
    try:
        if _names_a_part(args):
            # Of two fixtures with one name the later wins: ours over another plug-in's, and a conftest.py's over ours.
            _load(early_config, PLUGIN, FIXTURES)
            # Until now, pytest has taken the values of our options for paths of tests.
            early_config.known_args_namespace.file_or_dir = parser.parse_known_args(args).file_or_dir
        yield
        given = {arg.partition("=")[0] for arg in args}
        # A misspelt or missing part gets our message, and --help lists our options, unless they are someone else's.
        if free_options(parser, (name for name in ("part", "sim", "station") if f"--{name}" in given)) or (
            given & {"-h", "--help"} and free_options(parser) == list(OPTIONS)
        ):
            _load(early_config, PLUGIN)
        if early_config.pluginmanager.has_plugin(PLUGIN):
            parser.parse_known_args(args)  # Pytest 8 finds a clash only when it parses.
    except (argparse.ArgumentError, ValueError) as error:
        clash = re.search(r"(?:conflicting option string|option names).*?(--[\w-]+)", str(error))
        if not (clash and early_config.pluginmanager.has_plugin(PLUGIN)):
            raise
        raise pytest.UsageError(
            f"The option {clash[1]} belongs to hil, and another plug-in or a conftest.py adds it too. Test the unit "
            "with `hil run --plan PLAN`, which has no such clash, or rename the other option."
        ) from None


def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> None:
    """A plan that is started without --part lacks its fixtures. That is a wrong call, and no failure of a unit."""
    error = call.excinfo and call.excinfo.value
    if not isinstance(error, pytest.FixtureLookupError) or item.config.pluginmanager.has_plugin(FIXTURES):
        return
    from hil.runner.session import fixtures

    if error.argname in vars(fixtures) and _imports_hil(getattr(item, "module", None)):
        pytest.exit(fixtures.NO_PART, ExitCode.BAD_INPUT)


def _names_a_part(args: Sequence[str]) -> bool:
    """Another project may have an option --part of its own, so the value decides."""
    words = [word for arg in args for word in (arg.split("=", 1) if arg.startswith("--part=") else [arg])]
    if "--part" not in words[:-1]:
        return False
    from hil.files.userfile import same_name
    from hil.parts import part_names

    name = words[words.index("--part") + 1]
    return name.lower().endswith(".toml") or any(same_name(name, known) for known in part_names())


def _load(config: pytest.Config, *modules: str) -> None:
    for name in modules:
        if not config.pluginmanager.has_plugin(name):
            config.pluginmanager.register(import_module(name), name)


def _imports_hil(module: ModuleType | None) -> bool:
    things = vars(module).values() if module else ()
    homes = (each.__name__ if isinstance(each, ModuleType) else getattr(each, "__module__", "") for each in things)
    return any(str(home).partition(".")[0] in ("hil", "testplans") for home in homes)
