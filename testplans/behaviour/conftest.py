from hil.run.plan import Plan, declared


def pytest_hil_plan() -> Plan:
    return Plan("behaviour", declared("behaviour"), chips_only=True)
