"""Every command's arguments."""

from argparse import ArgumentParser
from pathlib import Path

from emgsort import __version__
from emgsort.defaults import DEFAULT_METHOD

MEASURES = "firing, intervals, rates, recruitment, delta-f, pairs, coherence, pooled-coherence, muaps, surface"


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="emgsort",
        description="Decompose intramuscular EMG into motor-unit spike trains.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"emgsort {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_arguments in (
        ("demo", "simulate a recording, decompose it, score it and write a report", _demo),
        ("decompose", "turn recordings into spike trains", _decompose),
        ("import", "make a result of spike trains from elsewhere, to judge, refine or review them", _import),
        ("info", "show a recording's channels, rates, units, duration and events", _info),
        ("compare", "score a result against a reference", _compare),
        ("export", "write a result in another program's format, or a table of its measures", _export),
        ("measure", "write one table of a measure over many results", _measure),
        ("match", "give each unit one id throughout a series of results", _match),
        ("muscle", "sum up the MUAPs from several sites of one muscle", _muscle),
        ("report", "write a result's report again", _report),
        ("review", "check and correct a result in the browser", _review),
        ("benchmark", "score a method on simulations, or on records with references", _benchmark),
        ("simulate", "write a synthetic recording with its true discharges", _simulate),
        ("plugins", "list the installed methods and stages", _plugins),
    ):
        add_arguments(
            commands.add_parser(name, help=summary, description=summary.capitalize() + ".", allow_abbrev=False)
        )
    return parser


def _json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for all that is random (default: 0)")


def _overwrite(parser: ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")


def _settings(parser: ArgumentParser, example: str) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help=f"such as {example}; repeatable"
    )
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="the same settings in a file; --set wins")


def _reading(parser: ArgumentParser) -> None:
    parser.add_argument("--rate", type=float, metavar="HZ", help="the sampling rate, if the file leaves it open")
    parser.add_argument("--reader", metavar="NAME", help="the format, if the file's name does not tell it")


def _method(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--method", default=DEFAULT_METHOD, metavar="NAME", help="see `emgsort plugins` (default: %(default)s)"
    )
    _settings(parser, "beam.width=12")
    parser.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all, up to 8)")
    _seed(parser)


def _result(parser: ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a folder that `emgsort decompose` wrote")


def _recording(parser: ArgumentParser) -> None:
    parser.add_argument("--recording", type=Path, metavar="PATH", help="where the recording is, if it has moved")


def _report(parser: ArgumentParser) -> None:
    _result(parser)
    _recording(parser)
    parser.add_argument(
        "--tables", action="store_true", help="also write units.csv again, with this version's measures"
    )


def _review(parser: ArgumentParser) -> None:
    _result(parser)
    _recording(parser)
    parser.add_argument("--port", type=int, default=0, metavar="N", help="on 127.0.0.1 (default: a free one)")


def _export(parser: ArgumentParser) -> None:
    kinds = "a result folder; for measures also any trains that `emgsort import` takes"
    parser.add_argument("result", type=Path, metavar="RESULT", help=kinds)
    formats = (
        "bids, csv, eaf, matlab, matrix, nix, nwb, openhdemg, phy, spikeinterface, or a plugin's; "
        f"or a table of measures: {MEASURES}"
    )
    parser.add_argument("--to", required=True, metavar="FORMAT", help=formats)
    parser.add_argument("-o", "--output", type=Path, metavar="PATH", help="default: inside the result folder")
    parser.add_argument("--all", action="store_true", help="export doubtful units too")
    parser.add_argument("--segment", type=int, metavar="N", help="only this segment, counted from 0")
    _recording(parser)
    _settings(parser, "exporter.session_start=2024-05-17T09:30")
    _overwrite(parser)


def _series(parser: ArgumentParser, kinds: str) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULT", help=kinds)
    parser.add_argument("--all", action="store_true", help="take doubtful units too")
    _overwrite(parser)


def _measure(parser: ArgumentParser) -> None:
    _series(parser, "result folders, folders of them, or files of trains")
    parser.add_argument("--to", required=True, metavar="TABLE", help=f"{MEASURES}, psth, psf, reflexes")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE.csv")
    _settings(parser, "exporter.sure_only=true")
    each = "settings by recording, under a header such as recording,max_force"
    parser.add_argument("--each", type=Path, metavar="FILE.csv", help=each)
    parser.add_argument("--match", action="store_true", help="add each unit's id, as `emgsort match` gives it")


def _match(parser: ArgumentParser) -> None:
    _series(parser, "results from one electrode in order of time, or a folder of them")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.csv", help="also write the ids as a table")


def _muscle(parser: ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULT", help="results, or a folder of them")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER", help="gets a table and a page")
    parser.add_argument("--limits", type=Path, metavar="FILE.toml", help="your laboratory's own limits, to be drawn")
    parser.add_argument("--min-accuracy", type=float, default=0.0, metavar="A", help="of a unit that counts, up to 1")
    _overwrite(parser)


def _benchmark(parser: ArgumentParser) -> None:
    kinds = "records, each with NAME.truth.csv, NAME.eaf or NAME.ann (default: simulations)"
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER", help=kinds)
    suites = "which simulations (default: basic); hard tells methods apart, and shows auto's score too"
    parser.add_argument("--suite", choices=("basic", "hard"), help=suites)
    alone = "score only the resolver, on the true templates, or only the refiners, on true trains with faults"
    parser.add_argument("--given", choices=("templates", "trains"), help=alone)
    _method(parser)
    _reading(parser)
    _json(parser)


def _demo(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="a folder (default: a new emgsort-demo here)")
    _seed(parser)
    _overwrite(parser)


def _decompose(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="gets a folder for each input")
    _method(parser)
    parser.add_argument(
        "--channels", metavar="A,B", help="the EMG channels, by name or by number from 1; 1-8 is a range"
    )
    parser.add_argument(
        "--group", action="append", default=[], metavar="NAME=CHANNELS", help="one electrode of several; repeatable"
    )
    parser.add_argument("--force", metavar="NAME", help="the force channel, if its name does not tell")
    _reading(parser)
    parser.add_argument("--start", type=float, metavar="S", help="seconds on the recording's clock")
    parser.add_argument("--stop", type=float, metavar="S", help="seconds on the recording's clock")
    parser.add_argument("--join", metavar="NAME", help="decompose the inputs as one recording, into OUT/NAME")
    parser.add_argument("--units-from", type=Path, metavar="RESULT", help="look for this result's units, by their ids")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the inputs, or one's pieces, on this Dask cluster")
    _overwrite(parser)


def _import(parser: ArgumentParser) -> None:
    kinds = "a table, .eaf, .ann, NWB, NIX, BIDS events, openhdemg's JSON, Spike2's marks, or a Phy or Sorting folder"
    parser.add_argument("trains", type=Path, metavar="TRAINS", help=kinds)
    parser.add_argument("--recording", type=Path, required=True, metavar="FILE", help="the signal that they are from")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="becomes the result folder")
    parser.add_argument("--refine", action="store_true", help="let the method correct the trains, under their ids")
    parser.add_argument("--importer", metavar="NAME", help="the trains' format, if their path does not tell it")
    parser.add_argument("--segment", type=int, metavar="N", help="the segment that they are of, if they do not say")
    _method(parser)
    parser.add_argument("--channels", metavar="A,B", help="the EMG channels, by name or by number from 1")
    parser.add_argument("--force", metavar="NAME", help="the force channel, if its name does not tell")
    _reading(parser)
    parser.add_argument("--start", type=float, metavar="S", help="seconds on the recording's clock")
    parser.add_argument("--stop", type=float, metavar="S", help="seconds on the recording's clock")
    _overwrite(parser)


def _info(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT")
    _reading(parser)
    _settings(parser, "reader.PARAMETER=VALUE")
    _json(parser)


def _compare(parser: ArgumentParser) -> None:
    kinds = "a result folder, or any trains that `emgsort import` takes"
    parser.add_argument("result", type=Path, metavar="RESULT", help=kinds)
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="the same kinds")
    parser.add_argument("--tolerance-ms", type=float, default=0.5, metavar="MS", help="for a discharge (default: 0.5)")
    parser.add_argument("--max-lag-ms", type=float, default=10.0, metavar="MS", help="for a whole unit (default: 10)")
    parser.add_argument("--all", action="store_true", help="count doubtful units of RESULT too")
    _json(parser)


def _simulate(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="NAME", help="writes NAME.hea, NAME.dat, NAME.truth.csv")
    parser.add_argument("--duration", dest="duration_s", metavar="S", help="seconds (default: 10)")
    parser.add_argument("--rate", dest="rate_hz", metavar="HZ", help="the sampling rate (default: 10000)")
    parser.add_argument("--channels", metavar="N", help="EMG channels (default: 1)")
    parser.add_argument("--units", metavar="N", help="motor units near the electrode (default: 6)")
    _settings(parser, "interval_cv=0.6")
    parser.add_argument("--list", action="store_true", help="list what --set can change")
    _seed(parser)
    _overwrite(parser)


def _plugins(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="show this method's or stage's parameters")
    _json(parser)
