from hil.runner.plans.plan import Plan, screened, unobservable


def pytest_hil_plan() -> Plan:
    return Plan("production", screened, may_be_untested=unobservable, stop_at_first_failure=True, screens=True)
