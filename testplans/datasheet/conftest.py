from hil.run.plan import Plan, declared


def pytest_hil_plan() -> Plan:
    return Plan("datasheet", declared("datasheet"), chips_only=True)
