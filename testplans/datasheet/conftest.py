from hil.runner.plans.plan import Plan, declared, unobservable


def pytest_hil_plan() -> Plan:
    return Plan("datasheet", declared("datasheet"), may_be_untested=unobservable, chips_only=True)
