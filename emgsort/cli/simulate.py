"""`emgsort simulate`."""

from argparse import Namespace

from emgsort.cli.console import print_parameters, printable
from emgsort.cli.settings import gather
from emgsort.errors import InputError
from emgsort.simulate import Scenario, simulate
from emgsort.stages.parameters import check_parameters, describe_parameters


def run(arguments: Namespace) -> int:
    if arguments.list:
        print_parameters(describe_parameters(Scenario))
        return 0
    if arguments.output is None:
        raise InputError("There is nowhere to write the record. Name it with -o, such as -o sim/first.")
    flags = {name: getattr(arguments, name) for name in ("duration_s", "rate_hz", "channels", "units")}
    settings = gather(arguments) | {name: value for name, value in flags.items() if value is not None}
    simulation = simulate(Scenario(**check_parameters(Scenario, "scenario", settings)), seed=arguments.seed)
    header = simulation.save(arguments.output, overwrite=arguments.overwrite)
    print(
        printable(f"Wrote {header} with {len(simulation.trains)} units, of which {len(simulation.scored)} are scored.")
    )
    print(printable(f"The true discharges are in {header.with_suffix('.truth.csv')}"))
    return 0
