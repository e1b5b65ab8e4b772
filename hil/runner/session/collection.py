"""Which tests make up a unit's run, which plan each belongs to, and whether any was left out."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pytest

from hil.errors import InputError, fault_text
from hil.files.userfile import same_name
from hil.runner.plans.oversights import Survey
from hil.runner.plans.plan import BUILT_IN, Plan, joined, located, plan_names
from hil.runner.plans.plan_files import added_options, conftest_files, files_of_tests, functions_in
from hil.runner.run import Run
from hil.runner.session.markers import for_other_units, name_of

HOOK = "pytest_hil_plan"
LISTED_TESTS = 6


class Collection:
    """A pytest plugin for one unit."""

    def __init__(self, run: Run) -> None:
        self.paths: list[Path] = []
        """The files and folders that the user named, in order."""
        self._run = run
        self._collected: list[pytest.Item] = []
        self._accounted_for: set[pytest.Item] = set()
        """Those that are for another kind of unit, and those that the user has deselected."""
        self._wrong_marker: InputError | None = None
        self._plans: list[tuple[Path | None, Plan]] = []
        """Each with the file or folder that it covers. None stands for all."""
        self._sweeps = False

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        family = self._run.part.family
        given = {name for mark in metafunc.definition.iter_markers("parametrize") for name in _argument_names(mark)}
        cells, sweep = family.cells, self._run.sweep
        if "temperature" in metafunc.fixturenames and "temperature" not in given:
            cells = tuple(sweep.cells or cells)
            stops = [(celsius, repeat) for celsius in sweep.temperatures for repeat in range(1, sweep.repeats + 1)]
            ids = [f"{celsius:g}C-repeat{n}" if sweep.repeats > 1 else f"{celsius:g}C" for celsius, n in stops]
            metafunc.parametrize("temperature", stops, indirect=True, ids=ids)
        if "cell" in metafunc.fixturenames and "cell" not in given:
            metafunc.parametrize("cell", cells, ids=lambda cell: f"cell{cell}")
        if "half" in metafunc.fixturenames and "half" not in given:
            halves = [half for half in family.halves if set(half) & set(cells)]
            metafunc.parametrize("half", halves, ids=lambda half: f"cells{half[0]}-{half[-1]}")

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self._collected.append(item)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """Tests for another kind of unit are not part of this plan, so leaving them out does not make it partial."""
        try:
            self._accounted_for |= for_other_units(items, self._run.part)
        except InputError as error:
            self._wrong_marker = error
        items[:] = [item for item in items if item not in self._accounted_for]
        if any(map(_stop, items)):
            # All that belongs to one temperature together, and what belongs to none at the end.
            order = self._run.sweep.temperatures
            items.sort(key=lambda item: (order.index(stop[0]), stop[1]) if (stop := _stop(item)) else (len(order), 0))

    def pytest_deselected(self, items: Sequence[pytest.Item]) -> None:
        self._accounted_for.update(items)
        self._run.record.partial |= bool(items)

    def settle(self, session: pytest.Session) -> Plan:
        """The plan of the whole run. It raises InputError if the plan cannot run, and notes if the run is partial."""
        config, record = session.config, self._run.record
        if self._wrong_marker:
            raise self._wrong_marker
        self.paths = list(dict.fromkeys(_path_of(config, argument) for argument in config.args))
        self._refuse_what_is_ignored(config)
        try:
            declared = _declared_plans(config)
            self._plans = self._in_order(declared)
            whole = joined([plan for _, plan in self._plans], self._run.part)
            # One file of a named plan is the whole plan only if the plan's list of measurements can show it.
            unlisted = any(not plan.slots(self._run.part) for _, plan in declared)
        except Exception as error:
            raise InputError(f"{HOOK} has a fault: {fault_text(error, 'conftest.py')}") from error
        if whole.sweeps and not all(plan.sweeps for _, plan in declared):
            raise InputError("Only one of these plans runs in the chamber. Run them one after the other.")
        self._sweeps = whole.sweeps
        # A test that is expected to fail shows nothing, even when it happens to pass.
        record.partial |= any(item.get_closest_marker("xfail") for item in session.items)
        self._note_oversights(session, _is_narrowed(config) or (unlisted and any(map(Path.is_file, self.paths))))
        if config.hook.pytest_hil_plan.get_hookimpls() and not declared:
            record.warnings.append(f"{HOOK} does not return a plan, so no symbol is required. Add `return`.")
        record.warnings += self._unused_limits()
        return whole

    def _note_oversights(self, session: pytest.Session, narrowed: bool) -> None:
        """Tests that will not run, and lines that judge nothing. `narrowed` means that the user chose some tests."""
        record, survey = self._run.record, Survey(self._own_paths(), self._collected)
        if narrowed:
            record.partial = True
        else:
            if left_out := _listed(self._left_out(session)):
                record.partial = True
                record.warnings.append(
                    f"These tests of the plan did not run: {left_out}. Look for a setting of pytest or a conftest.py "
                    "that leaves them out, and for two tests with one name."
                )
            if misnamed := _listed(survey.misnamed()):
                record.warnings.append(
                    f"These look like tests, but did not run: {misnamed}. Begin the file's name with test_, and the "
                    "class's name with Test."
                )
        if idle := _listed(survey.idle_lines()):
            record.warnings.append(
                f"These lines of the plan judge nothing: {idle}. Give each result to check(), and write a comparison "
                "as `assert a < b, 'why'`, without brackets."
            )

    def plan_of(self, item: pytest.Item) -> Plan:
        """A test keeps the rules of its own plan, such as the guard band of production, beside any other plan."""
        places = {None, *_places_of(item.path)}
        own = [plan for place, plan in self._plans if place in places]
        screens, stops = any(plan.screens for plan in own), any(plan.stop_at_first_failure for plan in own)
        return Plan(self._run.record.plan, screens=screens, stop_at_first_failure=stops, sweeps=self._sweeps)

    def _in_order(self, declared: list[tuple[Path | None, Plan]]) -> list[tuple[Path | None, Plan]]:
        """As the user named them. A file or folder that no conftest.py speaks for is a plan with its own name."""
        found: list[tuple[Path | None, Plan]] = []
        for path in self.paths:
            related = [
                (place, plan)
                for place, plan in declared
                if place is None or path.is_relative_to(place) or place.is_relative_to(path)
            ]
            found += [each for each in related or [(path, Plan(path.name))] if each not in found]
        found += [each for each in declared if each not in found]
        return [(place, _under_its_own_name(place, plan)) for place, plan in found]

    def _refuse_what_is_ignored(self, config: pytest.Config) -> None:
        """Code of the plan that pytest would pass over in silence."""
        loaded = {_file_of(each.plugin) for each in config.hook.pytest_hil_plan.get_hookimpls()}
        own_paths = self._own_paths()
        for path in own_paths:
            for file in conftest_files(path):
                if file not in loaded and HOOK in functions_in(file):
                    raise InputError(
                        f"{file} declares a plan, but pytest does not load it from here. "
                        "Put a pytest.ini with the line [pytest] beside it."
                    )
            if not loaded and any(HOOK in functions_in(file) for file in conftest_files(path.resolve())):
                raise InputError(f"{path.name} is a link into a plan with a conftest.py. Give {path.resolve()}.")
            for file in files_of_tests(path):
                if HOOK in functions_in(file):
                    raise InputError(f"{HOOK} has no effect in {file.name}. Move it to a conftest.py beside that file.")
        plugins = {getattr(plugin, "__name__", "") for plugin in config.pluginmanager.get_plugins()}
        if own_paths and "pytest_check" in sys.modules and "pytest_check.plugin" not in plugins:
            raise InputError("The plan imports pytest-check, whose plug-in is off. Its failed checks would be lost.")

    def _left_out(self, session: pytest.Session) -> list[str]:
        """The tests that a reader finds in the plan's files, and that will not run."""
        running = set(session.items) | self._accounted_for
        removed = [name_of(item) for item in self._collected if item not in running]
        return [*removed, *Survey(self.paths, self._collected).left_out()]

    def _unused_limits(self) -> list[str]:
        """Plain pytest reads addopts and `hil run` does not, so it could pass a unit that pytest fails."""
        names = dict.fromkeys(Path(file).name for path in self._own_paths() for file in added_options(path, "--limits"))
        return [
            f"The limits in {name} were not used: only pytest's addopts names them. Add --limits to this command."
            for name in names
            if f"; {name} (" not in self._run.part.origin
        ]

    def _own_paths(self) -> list[Path]:
        return [path for path in self.paths if not path.is_relative_to(BUILT_IN)]


def _listed(found: Iterable[str]) -> str:
    names = list(found)
    more = f" and {len(names) - LISTED_TESTS} more" if len(names) > LISTED_TESTS else ""
    return ", ".join(names[:LISTED_TESTS]) + more


def _places_of(file: Path) -> list[Path]:
    """The file and each folder through which pytest reached it. Any of them may be a link."""
    return [located(file), *located(file).parents, *(folder.resolve() for folder in file.parents)]


def _declared_plans(config: pytest.Config) -> list[tuple[Path | None, Plan]]:
    """Each with the folder of its conftest.py, or with None if a plug-in gives it."""
    found: list[tuple[Path | None, Plan]] = []
    for each in config.hook.pytest_hil_plan.get_hookimpls():
        file, plan = _file_of(each.plugin), each.function()
        if isinstance(plan, Plan):
            found.append((file.parent if file and file.name == "conftest.py" else None, plan))
        elif plan is not None:
            raise TypeError(f"it must return a hil.Plan, not {plan!r}")
    return sorted(found, key=lambda each: each[1].name)


def _under_its_own_name(place: Path | None, plan: Plan) -> Plan:
    """A record that says "production" must mean the built-in plan."""
    if place and place.is_relative_to(BUILT_IN):
        return plan
    taken = plan_names()
    names = [f"own-{name}" if any(same_name(name, each) for each in taken) else name for name in plan.name.split("+")]
    return replace(plan, name="+".join(names))


def _file_of(plugin: object) -> Path | None:
    file = getattr(plugin, "__file__", None)
    return located(Path(file)) if file else None


def _path_of(config: pytest.Config, argument: str) -> Path:
    name = argument.partition("::")[0]
    path = config.invocation_params.dir / name
    if config.option.pyargs and all(map(str.isidentifier, name.split("."))) and not name.endswith(".py"):
        spec = find_spec(name)
        if spec and (places := [*(spec.submodule_search_locations or ()), *filter(None, [spec.origin])]):
            path = Path(places[0])
    return located(path)


def _is_narrowed(config: pytest.Config) -> bool:
    """Whether the command line leaves tests out without deselecting them."""
    options = (config.getoption(option, None) for option in ("lf", "stepwise", "ignore", "ignore_glob"))
    return any(options) or any("::" in argument for argument in config.args)


def _stop(item: pytest.Item) -> tuple[float, int] | None:
    """A test's temperature and repeat."""
    stop = getattr(getattr(item, "callspec", None), "params", {}).get("temperature")
    return stop if isinstance(stop, tuple) else None


def _argument_names(mark: pytest.Mark) -> list[str]:
    names = mark.args[0] if mark.args else mark.kwargs["argnames"]
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
