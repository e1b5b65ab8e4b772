"""The measuring methods. Each returns a Result for `check` to judge."""

from hil.measure.captures import captures_against_model
from hil.measure.delays import delay
from hil.measure.outputs import output_level, output_resistance, vm_pull_down, zero_volt_charging
from hil.measure.playing import play
from hil.measure.result import Result
from hil.measure.rules import just_inside, not_recovered, open_wire, power_up, trip
from hil.measure.scenario import Scenario
from hil.measure.screen_cells import screen_cells
from hil.measure.screen_sense import screen_sense
from hil.measure.screen_singly import screen_singly
from hil.measure.supply import sleep_current, supply_current
from hil.measure.sweeps import current_at, delay_at_overdrive, drift, trip_time
from hil.measure.thresholds import threshold

__all__ = [
    "Result",
    "Scenario",
    "captures_against_model",
    "current_at",
    "delay",
    "delay_at_overdrive",
    "drift",
    "just_inside",
    "not_recovered",
    "open_wire",
    "output_level",
    "output_resistance",
    "play",
    "power_up",
    "screen_cells",
    "screen_sense",
    "screen_singly",
    "sleep_current",
    "supply_current",
    "threshold",
    "trip",
    "trip_time",
    "vm_pull_down",
    "zero_volt_charging",
]
