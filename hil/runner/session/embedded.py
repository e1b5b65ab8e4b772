"""Calling pytest inside this process, once for each unit.

A user's plan gets the settings, conftest.py files and plug-ins that plain pytest would give it, so that both reach one
verdict. A built-in plan gets none of them.
"""

import gc
import io
import logging
import os
import sys
import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from importlib import invalidate_caches
from pathlib import Path

import pytest

from hil.results.record import Record
from hil.runner.plans.oversights import file_of
from hil.runner.plans.plan import BUILT_IN
from hil.runner.plans.plan_files import FRAMEWORK, added_options, settings_file, source_files
from hil.runner.session import fixtures
from hil.runner.session.hooks import EXITS, Session
from hil.runner.session.options import add_options, free_options

ALWAYS = ["-p", "hil.plugin_entry", "-p", "no:hil.plugin", "-o", "addopts=", "--tb=no", "--no-header", "--no-summary"]
UNUSED_PLUGINS = ("cacheprovider", "capture", "faulthandler", "logging", "unraisableexception")
NEEDED_PLUGINS = ("cacheprovider", "capture", "terminal")
"""A user's plan is run with options of theirs, so addopts cannot switch them off."""


def run_pytest(paths: Sequence[Path], select: str | None, session: Session) -> None:
    """If the run does not start, `session.problem` says why."""
    arguments = [*map(str, paths), *ALWAYS, *(["-k", select] if select else [])]
    arguments += ["-W", "ignore::pytest.PytestAssertRewriteWarning"]  # This process has imported hil already.
    complaints = io.StringIO()
    plugins: list[object] = [session, _Embedding()]
    with ExitStack() as stack:
        if own := [path for path in paths if not path.is_relative_to(BUILT_IN)]:
            cache = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            # These two write to the cache at the end, and in pytest 8 a full disk then raises an error.
            arguments += ["-pno:lfplugin", "-pno:nfplugin"]
            arguments += ["--capture=no", "-o", f"cache_dir={cache}", *_from_addopts(own[0])]
            if len(own) < len(paths) and (settings := settings_file(own[0])):
                arguments += ["-c", str(settings)]  # Otherwise pytest may find hil's own beside the built-in plan.
            plugins.append(_ReadableOptions(session.run.record))
            stack.enter_context(_imported_afresh(own))
            stack.enter_context(_warnings_logged())
        else:
            arguments += ["--disable-plugin-autoload", *(f"-pno:{name}" for name in UNUSED_PLUGINS)]
            arguments += ["-c", str(Path(__file__).with_name("plans.ini")), f"--rootdir={BUILT_IN}"]
            arguments += [f"--confcutdir={BUILT_IN}"]
        if (addopts := os.environ.pop("PYTEST_ADDOPTS", None)) is not None:
            stack.callback(os.environ.update, PYTEST_ADDOPTS=addopts)
        # What a test prints must not end up in the JSON on standard output.
        stack.enter_context(redirect_stdout(sys.stderr))
        stack.enter_context(redirect_stderr(complaints))
        try:
            pytest.main(arguments, plugins=plugins)
        except SystemExit:
            # Its code would be read as a verdict.
            session.problem = EXITS
    if session.run.record.finished:
        sys.stderr.write(complaints.getvalue())
    else:
        session.problem = session.problem or complaints.getvalue().strip() or "it did not start."


def _from_addopts(plan: Path) -> list[str]:
    """The options that decide how a plan loads. The others are for pytest's own command line and report."""
    plugins = [name for name in added_options(plan, "-p") if name.removeprefix("no:") not in NEEDED_PLUGINS]
    modes = added_options(plan, "--import-mode")
    return [*(f"-p{name}" for name in plugins), *(f"--import-mode={mode}" for mode in modes)]


class _Embedding:
    """A pytest plugin. It gives the fixtures, and hides pytest's report. The debugger needs its reporter."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config) -> None:
        early_config.pluginmanager.register(fixtures, fixtures.__name__)

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self) -> None:
        """The report goes to the stream that is in place while pytest is configured."""
        self._stdout, sys.stdout = sys.stdout, io.StringIO()

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        sys.stdout = self._stdout


class _ReadableOptions:
    """A pytest plugin. A plan may ask pytest for one of hil's options, so each exists unless its name is taken."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @pytest.hookimpl(wrapper=True)
    def pytest_load_initial_conftests(self, parser: pytest.Parser) -> Generator[None, None, None]:
        yield
        add_options(parser, free_options(parser))

    def pytest_configure(self, config: pytest.Config) -> None:
        for name in ("serial", "lot", "operator"):
            setattr(config.option, f"hil_{name}", getattr(self._record, name))


@contextmanager
def _imported_afresh(plans: Sequence[Path]) -> Iterator[None]:
    """Forget the plan's modules afterwards. The next unit then gets the files as they are, and nothing of this unit."""
    files = {file.resolve() for plan in plans for file in source_files(plan)}
    modules, path, bytecode = set(sys.modules), sys.path.copy(), sys.dont_write_bytecode
    # Python would take cached bytecode for a file that was saved again within a second, at the same size.
    sys.dont_write_bytecode = True
    invalidate_caches()
    try:
        yield
    finally:
        added = [Path(folder).resolve() for folder in sys.path if folder not in path]
        _forget(sys.modules.keys() - modules, files, added)
        sys.path[:], sys.dont_write_bytecode = path, bytecode
        gc.collect()  # Closes the files and ports that those modules had opened.


def _forget(new: set[str], files: set[Path], folders: list[Path]) -> None:
    """Of the new modules, the packages that hold one of these files or were found in one of these folders."""
    own = set()
    for name in new:
        top, file = name.partition(".")[0], file_of(sys.modules[name])
        places = (place.resolve() for folder in folders for place in (folder / top, folder / f"{top}.py"))
        if file and top not in (*FRAMEWORK, BUILT_IN.name) and (file in files or any(map(file.is_relative_to, places))):
            own.add(top)
    for name in new:
        if name.partition(".")[0] in own:
            del sys.modules[name]
            # A package that stays, such as that of the station's driver, would still give out the old module.
            package, _, last = name.rpartition(".")
            if package not in new:
                getattr(sys.modules.get(package), "__dict__", {}).pop(last, None)


@contextmanager
def _warnings_logged() -> Iterator[None]:
    """Pytest keeps a test's log for its own report, which is hidden here."""
    handler, root = logging.StreamHandler(), logging.getLogger()
    handler.setLevel(logging.WARNING)
    root.addHandler(handler)
    try:
        yield
    finally:
        root.removeHandler(handler)
