"""hil predict and hil compare"""

import math
from itertools import islice
from json import JSONEncoder
from pathlib import Path
from typing import Annotated

import typer

from hil import model
from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.errors import ExitCode, InputError, StoreError
from hil.files.captures import StimulusColumns, StimulusFile, read_stimulus
from hil.files.textfile import in_memory
from hil.model.recording import from_recording
from hil.model.stimulus import OPEN_WIRE
from hil.parts import Part, load_part
from hil.report.html.compare import comparison_page, page_path, prediction_page
from hil.report.text.compare import Outcome, beyond_ratings, span_lines
from hil.results.files import write_atomic

RealTimers = Annotated[bool, typer.Option("--real-timers", help="Allow for timers that jitter, scan or slow down.")]


def predict(
    part: options.PartName,
    stimulus: Annotated[Path, typer.Argument(metavar="STIMULUS.csv", help="Time, the cells and the sense pins.")],
    limits: options.Limits = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also draw the band on this page.")] = None,
    real_timers: RealTimers = False,
    json: options.Json = False,
) -> None:
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--plot writes a web page, so {plot} must end in .html.")
    chip = load_part(part, limits)
    with in_memory(stimulus):
        file = read_file(stimulus, chip)
        prediction = model.predict(
            chip, model.Stimulus.exact(file.times, file.levels), model.Slack(real_timers=real_timers)
        )
        spans = {pin: prediction.spans(pin) for pin in chip.family.pins}
    if warning := beyond_ratings(file, prediction):
        print_lines(f"Warning: {warning}", aside=True)
    if plot:
        try:
            write_atomic(plot, prediction_page(chip, file, spans, warning))
        except StoreError as error:
            raise InputError(f"{error}. Give --plot another path.") from None
    with in_memory(stimulus):
        if json:
            # Written piece by piece, because a long stimulus has millions of spans.
            pieces = JSONEncoder(indent=2, default=vars).iterencode(spans)
            while text := "".join(islice(pieces, 100_000)):
                print(text, end="")
            print()
        else:
            print_lines(*span_lines(spans) + ([f"Plot: {plot}"] if plot else []))


def compare(
    part: options.PartName,
    capture: Annotated[Path, typer.Argument(metavar="CAPTURE.csv", help="A stimulus, with both pins in volts.")],
    limits: options.Limits = None,
    lag: Annotated[float, typer.Option(metavar="SECONDS", help="The most that a pin takes to swing.")] = 0.0,
    tolerance: Annotated[float, typer.Option(metavar="VOLTS", help="The most that a recorded input is off.")] = 0.0,
    real_timers: RealTimers = False,
    out: options.Out = options.REPORTS,
    json: options.Json = False,
) -> None:
    # A value in the wrong unit would widen the band until any chip agrees.
    for option, value, most, unit in (("--lag", lag, 1.0, "seconds"), ("--tolerance", tolerance, 0.5, "volts")):
        if not (math.isfinite(value) and 0 <= value < most):
            raise InputError(f"{option} is in {unit}, from 0 to less than {most:g}, not {value:g}.")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is a file. Give a folder.")
    chip = load_part(part, limits)
    with in_memory(capture):
        file = read_file(capture, chip, with_pins=True)
        recording = from_recording(file.times, file.levels, tolerance=tolerance, lag=lag, real_timers=real_timers)
        comparison = model.compare(chip, recording.stimulus, file.pins, recording.slack)
    outcome = Outcome(chip, file, recording, comparison, lag, tolerance)
    if outcome.damage and not comparison.count:
        raise InputError(f"{outcome.damage} Check the units, or cut the capture before that line.")

    page: Path | None
    try:
        write_atomic(page := page_path(out, file.table.path), comparison_page(outcome))
    except StoreError as error:
        page = None
        print_lines(f"Warning: {error}", aside=True)
    if json:
        print_json(outcome.document() | {"report": page and str(page)})
        if outcome.verdict == "error":
            print_lines(f"No verdict: {outcome.reason}", aside=True)
    else:
        print_lines(*outcome.lines() + ([f"Report: {page}"] if page else []))
    raise typer.Exit({"pass": ExitCode.PASS, "fail": ExitCode.FAIL, "error": ExitCode.NO_VERDICT}[outcome.verdict])


def read_file(path: Path, part: Part, with_pins: bool = False) -> StimulusFile:
    """Read a stimulus or, with the gate pins, a capture."""
    family = part.family
    pins, shunt = family.pins if with_pins else (), family.sense if family.has_load_pin else None
    detects = family.symbols.open_wire_delay is not None
    names = StimulusColumns(part.name, family.cell_inputs, family.inputs, pins, shunt, OPEN_WIRE, detects)
    return read_stimulus(path, names)
