"""The measuring methods. Each returns a Result for `check` to judge."""

from hil.measure.behaviour.playing import play
from hil.measure.behaviour.releasing import release_rules
from hil.measure.behaviour.rules import just_inside, not_recovered, power_up, trip
from hil.measure.behaviour.scenario import Scenario
from hil.measure.captures import captures_against_model
from hil.measure.jitter import delay
from hil.measure.parametric.outputs import (
    gate_levels,
    output_level,
    output_resistance,
    vm_pull_down,
    zero_volt_charging,
)
from hil.measure.parametric.supply import sleep_current, supply_current
from hil.measure.parametric.sweeps import current_at, delay_at_overdrive, drift, trip_time
from hil.measure.parametric.thresholds import threshold, thresholds
from hil.measure.parametric.wires import open_wire, timed_open_wire
from hil.measure.result import Result
from hil.measure.screening.screen import screen_cells, screen_sense, screen_singly

__all__ = [
    "Result",
    "Scenario",
    "captures_against_model",
    "current_at",
    "delay",
    "delay_at_overdrive",
    "drift",
    "gate_levels",
    "just_inside",
    "not_recovered",
    "open_wire",
    "output_level",
    "output_resistance",
    "play",
    "power_up",
    "release_rules",
    "screen_cells",
    "screen_sense",
    "screen_singly",
    "sleep_current",
    "supply_current",
    "threshold",
    "thresholds",
    "timed_open_wire",
    "trip",
    "trip_time",
    "vm_pull_down",
    "zero_volt_charging",
]
