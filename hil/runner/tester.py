"""A part, a bench and a results folder, ready to test one unit after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.parts import Part
from hil.results.record import Measurement
from hil.results.store import Store
from hil.runner.label import Label
from hil.runner.plans.plan import find_plans
from hil.runner.run import Run, RunOptions
from hil.runner.session.embedded import run_pytest
from hil.runner.session.hooks import Session
from hil.station.bench import Bench


@dataclass(frozen=True)
class Tester:
    __test__ = False

    part: Part
    bench: Bench
    store: Store
    out: Path
    options: RunOptions

    def new_run(self, label: Label) -> Run:
        return Run(self.part, self.bench, self.store, self.out, label, self.options)

    def test(
        self,
        plan: str | Sequence[str] = "datasheet",
        label: Label | None = None,
        select: str | None = None,
        on_measurement: Callable[[Measurement], None] | None = None,
        on_progress: Callable[[str], None] | None = None,
        on_run: Callable[[Run], None] = lambda _: None,
    ) -> Run:
        """Run a plan, or several in order, through pytest.

        `select` is for its -k, and `on_run` sees the run before it starts.
        """
        paths = find_plans(plan)
        run = self.new_run(label or Label())
        run.on_measurement = on_measurement or run.on_measurement
        run.on_progress = on_progress or run.on_progress
        on_run(run)
        session = Session(run)
        run_pytest(paths, select, session)
        if not run.record.finished:
            if session.interrupted:
                raise KeyboardInterrupt
            raise InputError(f"{plan if isinstance(plan, str) else ', '.join(plan)}: {session.problem}")
        return run
