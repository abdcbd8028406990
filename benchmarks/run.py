"""Time pumpflow beside its peers, on synthetic readings, and check that the answers agree."""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

import computing
import correcting
import district
import explaining
import loading
import many_series
import revisions
import scaling
import whole_commands
import workbench
from stations import Bench

USUAL = {
    "kernel": computing.kernel,
    "recompute": computing.recompute,
    "table": computing.table,
    "meters": computing.meters,
    "process": whole_commands.as_a_process,
    "new-day": whole_commands.after_a_new_day,
    "breakpoints": whole_commands.breakpoints,
    "intervals": whole_commands.intervals,
    "review": whole_commands.review,
    "ratings": whole_commands.many_ratings,
    "night": many_series.night,
    "sql": many_series.sql,
    "files": many_series.files,
    "disk": many_series.disk,
    "status": district.status,
    "rough": computing.rough,
    "corrections": correcting.corrections,
    "many-corrections": correcting.many_rows,
    "workbench": workbench.drawing,
    "load": loading.load,
    "scale": scaling.scale,
    "start-up": scaling.start_up,
}
ON_REQUEST = {
    "release": scaling.against_a_release,
    "explain": explaining.one_second_day,
    "processors": computing.processors,
    "nightly": loading.nightly,
    "large-file": loading.large_file,
    "revisions": revisions.revisions,
    "district": district.district,
    "100-nights": district.after_100_nights,
}


def main() -> None:
    known = USUAL | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: {', '.join(USUAL)}. Also: {', '.join(ON_REQUEST)}")
    parser.add_argument("--years", type=int, default=30, help="of each period of record; the targets are for 30")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the generated readings here, and reuse them")
    args = parser.parse_args()
    if unknown := set(args.names) - known.keys():
        parser.error(f"there is no benchmark {unknown.pop()}")
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "numpy", "pandas", "polars", "pyarrow", "duckdb")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(args.keep or scratch).resolve() / f"{args.years}-years", args.years)
        for name in args.names or USUAL:
            print(name, flush=True)
            known[name](bench)


if __name__ == "__main__":
    main()
