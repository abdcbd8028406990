"""The kernel and the recompute beside their peers. Every answer is checked against theirs."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import numpy_peers
import peers
import polars as pl
import pyarrow.parquet as pq
from stations import Bench
from timing import at_least, at_most, in_new_process, race, show
from workload import RATING, station_toml

from pumpflow import Workspace
from pumpflow.commands.record.view import View
from pumpflow.kernels import case8_flow
from pumpflow.plumbing.threads import in_threads

METERED_RATIOS = (0.95, 1.0, 1.04)


def agree(ours: object, theirs: object) -> None:
    np.testing.assert_allclose(np.asarray(ours), np.asarray(theirs), rtol=0, atol=1e-9)


def points(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    return rng.uniform(0.5, 1.5, size), rng.uniform(0.5, 3.5, size), rng.uniform(1000, 1700, size)


def polars_case8(rows: pl.DataFrame) -> pl.Series:
    r, head = pl.col("rpm") / peers.DESIGN_RPM, pl.col("tw").clip(peers.CENTERLINE_FT) - pl.col("hw")
    flow = (r * (peers.A + peers.B * head.sign() * (head.abs() / (r * r)).pow(peers.C))).clip(0)
    return rows.lazy().select(flow).collect(engine="streaming").to_series()


def kernel(bench: Bench) -> None:
    hw, tw, rpm = points(20_000_000)
    jobs = {
        "pumpflow": partial(case8_flow, hw, tw, rpm, **RATING),
        "tuned numpy": partial(numpy_peers.tuned_case8, hw, tw, rpm),
        "polars": partial(polars_case8, pl.DataFrame({"hw": hw, "tw": tw, "rpm": rpm})),
    }
    for job in jobs.values():
        agree(jobs["pumpflow"](), job())
    times = race(jobs)
    at_least("case8_flow against the faster peer", min(times["tuned numpy"], times["polars"]) / times["pumpflow"], 3)
    show(times)


def recompute(bench: Bench) -> None:
    for duty, target in ((0.25, 5.5), (0.05, 3.5), (1.0, 7.5)):
        workspace = bench.station(duty)
        flows = workspace.daily("BENCH")["flow_cfs"]
        # The slow peers run once. Any that comes near the fastest then joins the race.
        once = race(
            {name: lambda p=peer, f=flows, w=workspace: agree(f, p(w.path)) for name, peer in peers.PEERS.items()}, 1
        )
        rivals = {
            name: partial(peers.PEERS[name], workspace.path) for name in once if once[name] < 2 * min(once.values())
        }
        times = race(
            {"pumpflow": partial(workspace.recompute, force=True), **rivals, "decoding": decoder(workspace.path)}
        )
        at_least(
            f"recompute at duty {duty} against the fastest peer",
            min(map(times.get, rivals)) / times["pumpflow"],
            target,
        )
        print(f"    {times['pumpflow'] / times['decoding']:.1f}x the time of decoding its Parquet alone")
        show(once | times)


def table(bench: Bench) -> None:
    """Race a 20-point table of the usual curve against that curve as Case 8, and against NumPy's `interp`."""
    case8, tabled = bench.station(), bench.copy("table")
    curve = {"heads_ft": numpy_peers.TABLE_HEADS_FT.tolist(), "flows_cfs": numpy_peers.TABLE_FLOWS_CFS.tolist()}
    keys = {"case": "table"} | curve | {key: RATING[key] for key in ("design_rpm", "centerline_ft")}
    (tabled.path / "config/stations/BENCH.toml").write_text(station_toml(keys))
    peer = partial(numpy_peers.with_tuned_numpy, case8.path, rating=numpy_peers.table)
    agree(tabled.daily("BENCH")["flow_cfs"], peer())
    np.testing.assert_allclose(*(one.daily("BENCH")["flow_cfs"].sum() for one in (tabled, case8)), rtol=0.01)
    jobs = {"table": partial(tabled.recompute, force=True), "case 8": partial(case8.recompute, force=True)}
    times = race(jobs | {"tuned numpy": peer}, 9)
    at_most("a table against Case 8", times["table"] / times["case 8"], 1.5)
    at_least("a table against tuned NumPy", times["tuned numpy"] / times["table"], 3)
    show(times)


def meters(bench: Bench) -> None:
    """Compare a station meter that is read every five minutes, with nothing cached, and see how memory grows."""
    workspace = metered(bench)
    ratios = [row.ratio for row in workspace.meters("BENCH")[1:]]
    np.testing.assert_allclose(ratios, METERED_RATIOS, atol=0.005)
    jobs = {"meters": partial(workspace.meters, "BENCH"), "recompute": partial(workspace.recompute, force=True)}
    times = race(jobs, 9, before={"meters": partial(shutil.rmtree, workspace.path / "data/cache")})
    at_most("meters against a forced recompute", times["meters"] / times["recompute"], 3)
    show(times)
    peaks = {}
    for one in (metered(replace(bench, folder=bench.folder / "third", years=bench.years // 3)), workspace):
        shutil.rmtree(one.path / "data/cache", ignore_errors=True)
        peaks["a third of the record" if not peaks else "all"] = in_new_process(one.path, "workspace.meters('BENCH')")[
            1
        ]
    at_most("its memory against that for a third of the record", peaks["all"] / peaks["a third of the record"], 1.25)
    show(peaks, "MB")


def metered(bench: Bench) -> Workspace:
    """The usual station with one meter, which reads the units' flows times `METERED_RATIOS`, with 2% of noise."""
    workspace = bench.copy("metered")
    flows = workspace.intervals("BENCH", "5min", by_unit=True).pivot(index="time", columns="unit", values="flow_cfs")
    noise = np.random.default_rng(1).normal(1, 0.02, len(flows))
    workspace.load((flows @ np.array(METERED_RATIOS) * noise).round(1).rename("Q").reset_index(), unit="cfs")
    (workspace.path / "config/stations/BENCH.toml").write_text(f'meter = "Q"\n{station_toml()}')
    return workspace


def decoder(root: Path) -> partial[list[int]]:
    """Times and values of the store's files, on the same threads, with no checksum."""
    snapshot = View.of(root).snapshot
    extents = [extent for name in snapshot.index.series for extent in snapshot.series(name).extents]
    paths = sorted({snapshot.objects.path(extent.file) for extent in extents})
    return partial(in_threads, lambda path: len(pq.ParquetFile(path).read(["time", "value"], use_threads=False)), paths)


def rough(bench: Bench) -> None:
    clean, marked = bench.station(), bench.station(rough=True)
    flows = marked.daily("BENCH")["flow_cfs"]
    agree(flows.dropna(), clean.daily("BENCH")["flow_cfs"][flows.notna()])
    times = race({"clean": partial(clean.recompute, force=True), "rough": partial(marked.recompute, force=True)}, 15)
    at_most("rough readings against clean ones", times["rough"] / times["clean"], 1.25)
    show(times)


def processors(bench: Bench) -> None:
    """Compile for other processors, check the answers, and count the vector instructions."""
    root = bench.station().path
    for name in ("haswell", "generic"):
        # Numba adds the host's own features to a named processor unless it is told not to.
        chosen = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""}
        with tempfile.TemporaryDirectory() as cache:
            subprocess.run(
                [sys.executable, __file__, root], env=os.environ | chosen | {"NUMBA_CACHE_DIR": cache}, check=True
            )


def _check_this_processor(root: Path) -> None:
    from pumpflow.kernels import case8, days

    hw, tw, rpm = points(1_000_000)
    agree(case8_flow(hw, tw, rpm, **RATING), peers.case8(hw, tw, rpm))
    Workspace(root).recompute(force=True)
    agree(Workspace(root).daily("BENCH")["flow_cfs"], peers.with_tuned_numpy(root))
    code = [
        "".join(kernel.inspect_asm().values())
        for kernel in (case8._case8, days.rate_days.for_class(case8.Case8Equation))
    ]
    wide = [len(re.findall(r"vfn?m(?:add|sub)\d+pd.*ymm", assembly)) for assembly in code]
    name = os.environ["NUMBA_CPU_NAME"]
    print(f"  {name}: the answers agree; four-wide multiply-adds: {wide[0]} in case8_flow, {wide[1]} in the recompute")
    assert name != "haswell" or (min(wide) > 20 and "zmm" not in "".join(code)), "not vectorised for AVX2"


if __name__ == "__main__":
    _check_this_processor(Path(sys.argv[1]))
