"""hil lot plan, and the options that the lot commands share."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from typer import Option

from hil.analysis.sampling import choose, describe, no_plan, protection
from hil.cli import options
from hil.cli.output import print_json
from hil.results.record import Sampling

Name = Annotated[str, Option("--lot", metavar="NAME", help="The lot.")]
_SIZE = Option(metavar="N", parser=options.amount, help="The number of units in the lot.")
_LEVEL = Option(metavar="NAME", help="The inspection level: I, II (default), III, or S1 to S4.")
_percent = partial(Option, metavar="PERCENT", parser=options.percentage)


@dataclass(frozen=True)
class SamplingOptions:
    size: Annotated[int | None, _SIZE] = None
    aql: Annotated[float | None, _percent(help="The acceptable quality level, such as 0.65.")] = None
    level: Annotated[str | None, _LEVEL] = None
    defect_rate: Annotated[float | None, _percent(help="Accept no failure, and catch a lot that is this bad.")] = None
    confidence: Annotated[float | None, _percent(help="How surely --defect-rate is caught. Default: 95.")] = None

    def sampling(self) -> Sampling | None:
        return choose(self.size, self.aql, self.level, self.defect_rate, self.confidence)


@options.with_groups()
def plan(sample: SamplingOptions, json: options.Json = False) -> None:
    if not (sampling := sample.sampling()):
        raise no_plan()
    points = [{"percent_defective": 100 * share, "percent_accepted": 100 * p} for share, p in protection(sampling)]
    if json:
        print_json(sampling.model_dump(exclude={"tests"}) | {"operating_curve": points})
        return
    print(describe(sampling).replace(": test", "\nTest") + ".\n\nDefective in the lot  Chance of acceptance")
    for point in points:
        print(f"{point['percent_defective']:18.3g} %  {point['percent_accepted']:18.1f} %")
