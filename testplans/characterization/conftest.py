from hil.runner.plans.plan import Plan


def pytest_hil_plan() -> Plan:
    return Plan("characterization", chips_only=True, sweeps=True)
