import uuid
from datetime import UTC, datetime

import pytest

from hil.results.record import Record
from tests.postgres import database, postgres  # noqa: F401


@pytest.fixture
def new_record():
    def make(**fields):
        defaults = {
            "id": str(uuid.uuid4()),
            "part": "HM8250A",
            "serial": "A001",
            "plan": "datasheet",
            "simulated": False,
            "started": datetime(2026, 3, 9, 14, 5, 7, tzinfo=UTC),
            "station": "line-1",
            "software": "0.1.0",
            "limits_origin": "datasheet",
        }
        return Record(**defaults | fields)

    return make
