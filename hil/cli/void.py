"""hil void"""

from datetime import datetime
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.output import print_lines, print_result
from hil.errors import InputError, StoreError
from hil.report.html.voided_page import mark_voided
from hil.results import wording
from hil.results.pooling import Pooling
from hil.results.record import JUDGED, Record, Voiding, standing
from hil.results.serials import unit_key
from hil.results.store import Store
from hil.results.store.queries import run_by_id
from hil.runner.label import LONGEST_REASON, check_length


def void(
    run_id: Annotated[str, Argument(metavar="RUN_ID", help="The run's id, or the start of it. hil runs lists them.")],
    by: Annotated[str, Option(metavar="NAME", help="Who decides that the run does not count.")],
    reason: Annotated[str, Option(metavar="TEXT", help="Why it does not count.")],
    out: options.Out = options.REPORTS,
    json: options.Json = False,
) -> None:
    """It stays on record, with your name and reason. This cannot be undone."""
    check_length("--by", by)
    check_length("--reason", reason, LONGEST_REASON)
    for name, text in (("RUN_ID", run_id), ("--by", by), ("--reason", reason)):
        if not text.strip():
            raise InputError(f"{name} is empty. Voiding needs the run's id, your name and a reason.")
    with Store.open(out, create=False) as store:
        voiding = Voiding(by=by.strip(), reason=reason.strip(), time=datetime.now().astimezone())
        record = store.void(run_by_id(store, run_id).id, voiding)
        of_unit = store.records(serial=record.serial or "", part=record.part, simulated=record.simulated)
        latest = _latest_verdict(record, list(of_unit))
    try:
        mark_voided(out, record)
    except StoreError as error:
        print_lines(f"The run is voided, but its page still shows the verdict. {error}", aside=True)
    document = record.document() | {"latest_verdict": latest and latest.model_dump(include={"id", "verdict"})}
    print_result(json, document, *_lines(record, latest))


def _latest_verdict(voided: Record, runs: list[Record]) -> Record | None:
    """The run that now gives the unit's final yield: the latest that counts, in the same lot and on the same terms."""
    pooling = Pooling(runs)
    wanted = (unit_key(voided.lot), pooling.terms(voided))
    alike = [run for run in runs if (unit_key(run.lot), pooling.terms(run)) == wanted and standing(run) in JUDGED]
    return alike[-1] if alike and unit_key(voided.serial) else None


def _lines(record: Record, latest: Record | None) -> list[str]:
    unit = f"{'SIMULATED ' if record.simulated else ''}{record.part} {record.serial or 'without a serial'}"
    lines = [f"Run {record.id[:8]} of {unit} was {wording.outcome(record)}.", wording.voided(record)]
    if latest:
        verdict = wording.marked(wording.outcome(latest), wording.marks(latest))
        lines.append(f"The unit's latest verdict is now {verdict}, from run {latest.id[:8]}.")
    else:
        lines.append("The unit now has no verdict with the same plan, limits, board and lot.")
    if record.lot:
        lines.append(f"Reports that were written earlier still count it. Make those on lot {record.lot} again.")
    return lines
