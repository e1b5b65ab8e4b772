"""Runs of a lot, made in memory."""

import uuid
from datetime import UTC, datetime, timedelta
from itertools import count
from statistics import NormalDist

from hil.results.record import Measurement, Record, Sampling
from hil.results.store import Store

LOW, HIGH = 4.2, 4.3
_minutes = count()


def plan(size, accept=0):
    return Sampling(sample_size=size, accept=accept, reject=accept + 1, lot_size=500, aql=1.0, level="II", letter="H")


def measured(value, cell=1, **fields):
    verdict = "pass" if value is not None and LOW <= value <= HIGH else "fail"
    usual = {"symbol": "V_DET1", "unit": "V", "low": LOW, "high": HIGH, "uncertainty": 0.001, "verdict": verdict}
    return Measurement(value=value, cell=cell, **usual | fields)


def run(serial, *values, **fields):
    """With one value for each cell. Each run is later than the last."""
    taken = fields.get("measurements") or [measured(value, cell) for cell, value in enumerate(values or [4.25], 1)]
    usual = {
        "id": str(uuid.uuid4()),
        "part": "HM8250A",
        "lot": "L",
        "plan": "datasheet",
        "simulated": False,
        "verdict": "fail" if any(m.verdict == "fail" for m in taken) else "pass",
        "complete": True,
        "started": datetime(2026, 3, 9, tzinfo=UTC) + timedelta(minutes=next(_minutes)),
        "station": "incoming",
        "software": "hil 0.1.0",
        "limits_origin": "datasheet",
        "measurements": taken,
    }
    return Record(serial=serial, **usual | fields)


def scattered(size, mean=4.25, sigma=0.004):
    """Normal quantiles, from the two ends in turn."""
    values = [NormalDist(mean, sigma).inv_cdf((place + 0.5) / size) for place in range(size)]
    return [values[place // 2 if place % 2 else -1 - place // 2] for place in range(size)]


def sample(values, accept=0, **fields):
    sampling = plan(len(values), accept)
    return [run(f"U{number}", value, sampling=sampling, **fields) for number, value in enumerate(values, 1)]


def store(folder, records):
    with Store.open(folder) as results:
        for record in records:
            results.begin(record)
