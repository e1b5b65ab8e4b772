"""Taking over what an interrupted run of a long plan had measured."""

from hil.errors import InputError
from hil.results.pooling import Pooling
from hil.results.record import Record
from hil.results.serials import unit_key
from hil.results.store import Store


def interrupted_run(store: Store, new: Record, plan: str) -> Record:
    """This unit's latest run of the plan that is not voided. It must be unfinished, and set up as the new one is."""
    if not unit_key(new.serial):
        raise InputError("--resume finds the interrupted run by its --serial. Give that too.")
    stored = store.records(serial=new.serial, part=new.part, plan=plan, simulated=new.simulated)
    runs = [run for run in stored if not run.voided]
    if not runs or runs[-1].verdict in ("pass", "fail"):
        raise InputError(f"--resume: {new.serial!r} has no interrupted {plan} run in {store.name}. Leave it out.")
    last, new = runs[-1], new.model_copy(update={"plan": plan})
    pooling = Pooling([*runs, new])
    then, now = pooling.terms(last), pooling.terms(new)
    same = {
        "--sweep, --temperatures and --repeats": last.sweep == new.sweep,
        "--board": then.board == now.board,
        "--limits": then.limits == now.limits,
        "plan, with its files unchanged,": then.plan_content == now.plan_content,
        "station": last.station == new.station,
    }
    for options, equal in same.items():
        if not equal:
            raise InputError(f"--resume: give the same {options} as run {last.id[:8]} had, or start a new run.")
    return last
