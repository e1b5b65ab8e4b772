from hil import Part
from hil.runner.plans.plan import Plan, declared


def too_quick_for_some_benches(part: Part) -> list[str]:
    """These scenarios need steps that are short beside the part's delays. On a slow bench they show nothing."""
    return [symbol for symbol in part.data.parameters if symbol.endswith(("_PULSES", "_TAKEOVER", "_LOCK"))]


def pytest_hil_plan() -> Plan:
    return Plan("behaviour", declared("behaviour"), may_be_untested=too_quick_for_some_benches, chips_only=True)
