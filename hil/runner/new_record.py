"""The record of a run before it starts: which unit, on which station, and against which limits."""

import uuid
from datetime import datetime

from hil.parts import Part
from hil.parts.digests import board_digest, limits_digest
from hil.parts.widening import departures, widened
from hil.results.record import Record
from hil.runner.label import Label
from hil.station.calibration import check_calibration
from hil.station.station_file import Station
from hil.version import __version__


def new_record(part: Part, station: Station, label: Label, allow_expired_calibration: str | None) -> Record:
    """Raises InputError if a calibration has expired."""
    now = datetime.now().astimezone()
    return Record(
        id=str(uuid.uuid4()),
        part=part.name,
        serial=label.serial,
        lot=label.lot,
        operator=label.operator,
        plan="",
        simulated=station.simulated,
        started=now,
        station=station.name,
        software=f"hil {__version__}",
        widened=widened(part),
        warnings=departures(part),
        limits_origin=part.origin,
        limits_digest=limits_digest(part),
        board=part.board.name if part.board else None,
        board_origin=part.board_origin,
        board_digest=board_digest(part.board) if part.board else None,
        capacitors=part.data.capacitors,
        readings=part.data.readings,
        calibration_override=check_calibration(station, now.date(), allow_expired_calibration),
    )
