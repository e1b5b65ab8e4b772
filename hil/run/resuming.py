"""Taking over what an interrupted run of a long plan had measured."""

from hil.errors import InputError
from hil.results.record import Record
from hil.results.store import Store

SAME = {"sweep": "--sweep, --temperatures and --repeats", "limits_origin": "--limits", "station": "station"}


def interrupted_run(store: Store, new: Record, plan: str) -> Record:
    """This unit's latest run of the plan, which must be unfinished and set up as the new one is."""
    if not new.serial:
        raise InputError("--resume finds the interrupted run by its --serial. Give that too.")
    runs = list(store.records(serial=new.serial, part=new.part, plan=plan, simulated=new.simulated))
    if not runs or runs[-1].verdict in ("pass", "fail"):
        raise InputError(f"--resume: {new.serial!r} has no interrupted {plan} run in {store.name}. Leave it out.")
    last = runs[-1]
    for field, options in SAME.items():
        if getattr(last, field) != getattr(new, field):
            raise InputError(f"--resume: give the same {options} as run {last.id[:8]} had, or start afresh.")
    return last
