"""The measuring methods. Each returns a Result for `check` to judge."""

from hil.measure.delays import delay
from hil.measure.outputs import output_level, output_resistance, vm_pull_down, zero_volt_charging
from hil.measure.result import Result
from hil.measure.rules import just_inside, not_recovered, open_wire, power_up, trip
from hil.measure.supply import sleep_current, supply_current
from hil.measure.thresholds import threshold

__all__ = [
    "Result",
    "delay",
    "just_inside",
    "not_recovered",
    "open_wire",
    "output_level",
    "output_resistance",
    "power_up",
    "sleep_current",
    "supply_current",
    "threshold",
    "trip",
    "vm_pull_down",
    "zero_volt_charging",
]
