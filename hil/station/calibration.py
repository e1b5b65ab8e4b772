"""An instrument may be used up to and including its `calibration_due`."""

from datetime import date

from hil.errors import InputError
from hil.station.station_file import Station


def check_calibration(station: Station, today: date, override: str | None) -> str | None:
    """Raise InputError if a calibration has expired and nobody says why to go on. Returns the reason, if it is used."""
    if override is not None and not override.strip():
        raise InputError("--allow-expired-calibration needs a reason, which goes into the record.")
    expired = [
        f"{name} ({entry.driver}) was due on {entry.calibration_due}"
        for name, entry in station.instruments.items()
        if entry.calibration_due and entry.calibration_due < today
    ]
    if expired and override is None:
        raise InputError(
            f"Calibration has expired: {', '.join(expired)}. Calibrate and update calibration_due in the station file, "
            "or go on with --allow-expired-calibration REASON."
        )
    return override if expired else None
