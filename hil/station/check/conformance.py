"""Every distinct command that each driver sent, and how the instrument took it."""

import re
import statistics
from dataclasses import dataclass, field
from typing import Any

from hil.station.traffic import Traffic

ERROR = "E"
"""In the place of a direction, it marks an error that the check has added to the traffic."""
SAMPLE_BYTES = 100
# Not a digit within a header, such as the channel in :SOUR2:VOLT.
_VALUE = re.compile(r"(?<=[ ,@])[+-]?\d[\d.]*(e[+-]?\d+)?\b|(?<= )[0-9a-f]{2,8}$", re.IGNORECASE)


@dataclass
class _Command:
    sample: str
    count: int = 0
    reply: bytes = b""
    waits: dict[int, float] = field(default_factory=dict)
    """By the count of each sending that got a reply: the time until the last piece of that reply."""
    retries: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def commands_sent(traffic: Traffic, instrument: str) -> list[dict[str, Any]]:
    return [
        {
            "command": form,
            "count": each.count,
            "sample": each.sample,
            "reply": repr(each.reply)[2:-1] if each.waits else None,
            "mean_seconds": round(statistics.fmean(each.waits.values()), 6) if each.waits else None,
            "longest_seconds": round(max(each.waits.values()), 6) if each.waits else None,
            "retries": each.retries,
            "errors": each.errors,
        }
        for form, each in _by_form(traffic, instrument).items()
    ]


def _by_form(traffic: Traffic, instrument: str) -> dict[str, _Command]:
    commands: dict[str, _Command] = {}
    last, sent = _Command("none yet"), 0.0
    for time, _, direction, data in (entry for entry in traffic.entries() if entry[1] == instrument):
        if direction == ">":
            text = data.decode("ascii", "backslashreplace").strip()
            form = re.sub(r"#(,#)+", "#,...", _VALUE.sub("#", text))
            last, sent = commands.setdefault(form, _Command(text)), time
            last.count += 1
        elif direction == "<":
            last.waits[last.count] = time - sent
            if len(last.waits) == 1:
                last.reply = (last.reply + data)[:SAMPLE_BYTES]
        else:
            (last.errors if direction == ERROR else last.retries).append(data.decode())
    return commands
