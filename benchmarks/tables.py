"""Print the manual's tables.

python benchmarks/tables.py KEEP [PART ...] [--seeds 0-2 50-52] [--jobs N]

The folder KEEP takes the records, their results and what other scripts printed. Parts share them, and a run that was
stopped goes on. Use a new folder after a change to the code.
"""

import argparse
import hashlib
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import accuracy
from accuracy import Run
from kept import remembered
from public import data_folder

import emgsort
import emgsort_plugins

SEEDS = ["0-2", "50-52"]  # Neither served in the fit of the verdict.


class Part(NamedTuple):
    page: str
    table: Callable[[Run], str]


def printed(script: str, *arguments: object) -> str:
    """Run another script, alone so that its times are true, and return what it prints."""
    line = [sys.executable, str(Path(__file__).with_name(script)), *map(str, arguments)]
    done = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{script} failed, as it says above. Mend that, or name only the other parts.")
    return f"```text\n{done.stdout.rstrip()}\n```"


def of_script(name: str, arguments: Callable[[Path], Sequence[object]] = lambda keep: ()) -> Callable[[Run], str]:
    """Return a part that another script prints. `arguments` is given the folder KEEP."""
    return lambda run: remembered(run.keep / "printed" / f"{name}.json", printed, f"{name}.py", *arguments(run.keep))


def review(run: Run) -> str:
    """Follow the queue from the results of the hard and lab benchmarks, for the first range of seeds."""
    seeds = run.seeds[0]
    for table in accuracy.DRAWN:
        accuracy.drawn(table)(run._replace(seeds=[seeds]))
    folders = [run.keep / "records" / f"{name}-{seed}" for seed in seeds for name in ("hard", "lab")]
    path = run.keep / "printed" / f"review-{seeds[0]}-{seeds[-1]}.json"
    return remembered(path, printed, "review.py", *folders, "--results", run.keep / "results")


def matching(run: Run) -> str:
    """Match the clinical records, and then each simulated family. Only records of one kind can be strangers."""
    kinds = {"clinical": sorted(data_folder("clinical").glob("*.hea"))}
    kinds |= {name: sorted(data_folder("benchmark").glob(f"{name}-*.hea")) for name in ("needle", "wire", "quad")}
    parts = []
    for name, records in kinds.items():
        path = run.keep / "printed" / f"matching-{name}.json"
        if records:
            parts.append(remembered(path, printed, "matching.py", *records, "--keep", run.keep / "results" / "halves"))
    return "\n\n".join(parts)


def clinical_results(keep: Path) -> list[object]:
    return ["--keep", keep / "results" / "clinical"]


ACCURACY = {
    "basic": Part("method.md", accuracy.basic),
    "hard": Part("method.md", accuracy.drawn("hard")),
    "lab": Part("method.md", accuracy.drawn("lab")),
    "experiments": Part("experiments.md", accuracy.drawn("experiments")),
    "arrays": Part("arrays.md", accuracy.drawn("arrays")),
}
PARTS = ACCURACY | {
    "ramps": Part("method.md", accuracy.ends),
    "patients": Part("method.md", accuracy.patients),
    "labels": Part("public-records.md", of_script("label", lambda keep: ["--dry-run", *clinical_results(keep)])),
    "durations": Part("muscle.md", of_script("durations", clinical_results)),
    "matching": Part("studies.md", matching),
    "imports": Part("importing.md", of_script("imports", lambda keep: [keep / "imports"])),
    "review": Part("review.md", review),
    "editor": Part("review.md", of_script("editor")),
    "papers": Part("methods.md", of_script("papers")),
    "speed": Part("speed.md", of_script("speed", lambda keep: ["--keep", keep / "speed"])),
}


def seeds_of(text: str) -> range:
    found = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", text)
    if not found or not (seeds := range(int(found[1]), int(found[2] or found[1]) + 1)):
        raise argparse.ArgumentTypeError(f"{text} is no seed and no range of seeds; write 3, or 0-2")
    return seeds


def code_digest() -> str:
    """Return a digest of all that a result rests on: the code of both packages, and the fitted weights."""
    digest = hashlib.sha256()
    for package in (emgsort, emgsort_plugins):
        for path in sorted(Path(package.__path__[0]).rglob("*")):
            if path.suffix in (".py", ".json"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("keep", type=Path, metavar="KEEP")
    parts_help = f"of {', '.join(PARTS)};\naccuracy stands for the first {len(ACCURACY)} (default: all)"
    parser.add_argument("parts", nargs="*", metavar="PART", help=parts_help)
    seeds_help = f"a column for each, in the hard and lab benchmarks (default: {' '.join(SEEDS)})"
    parser.add_argument("--seeds", nargs="+", type=seeds_of, default=list(map(seeds_of, SEEDS)), help=seeds_help)
    parser.add_argument("--jobs", type=int, default=-1, help="the cores to use (default: all)")
    arguments = parser.parse_args(argv)
    names = [name for part in arguments.parts or PARTS for name in (ACCURACY if part == "accuracy" else [part])]
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from accuracy, {', '.join(PARTS)}")
    if str(arguments.keep) in ("accuracy", *PARTS):
        parser.error(f"{arguments.keep} is a part; name the folder KEEP before it")
    run = Run(arguments.keep.absolute(), arguments.seeds, arguments.jobs)
    if remembered(run.keep / "code.json", code_digest) != code_digest():
        print(f"**The code has changed since {run.keep} was begun, and what it holds is not measured again.**\n")
    for name in dict.fromkeys(names):
        print(f"## {name}, for docs/{PARTS[name].page}\n\n{PARTS[name].table(run)}\n", flush=True)


if __name__ == "__main__":
    main()
