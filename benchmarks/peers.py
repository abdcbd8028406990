"""What an engineer would write instead of pumpflow: the same method in four popular tools.

    python peers.py DIR      # DIR from workload.py; prints each tool's best time of three

Each function reads DIR/parquet and returns the station's mean daily flows in cfs. All skip stopped
time, as a careful user would. None handles gaps, qualifiers or dated ratings. The NumPy ones are in
numpy_peers.py.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
from numpy_peers import CENTERLINE_FT, DAY_MS, DESIGN_RPM, UNITS, A, B, C, case8, with_numpy, with_tuned_numpy


def with_pandas(folder: Path) -> np.ndarray:
    def series(name: str) -> pd.Series:
        return pd.read_parquet(folder / "parquet" / f"{name}.parquet").set_index("time")["value"]

    stages = series("HW").to_frame("hw").join(series("TW").rename("tw"), how="outer")
    days = pd.date_range(stages.index[0], stages.index[-1], freq="D", unit="ms")
    stages = stages.reindex(stages.index.union(days))
    daily = pd.Series(0.0, index=days[:-1])
    for unit in UNITS:
        f = stages.join(series(unit).rename("rpm"), how="outer")
        f[["hw", "tw"]] = f[["hw", "tw"]].interpolate("time")
        f["rpm"], f["t"] = f["rpm"].ffill(), f.index
        following = f.shift(-1)
        on = (f["rpm"] > 0) & following["t"].notna()
        a, b = f[on], following[on]
        q = (case8(a["hw"], a["tw"], a["rpm"]) + case8(b["hw"], b["tw"], a["rpm"])) / 2
        share = q * ((b["t"] - a["t"]) / pd.Timedelta(days=1))
        daily += share.resample("D").sum().reindex(daily.index, fill_value=0)
    return daily.to_numpy()


def with_polars(folder: Path) -> np.ndarray:
    def scan(name: str, column: str) -> pl.LazyFrame:
        frame = pl.scan_parquet(folder / "parquet" / f"{name}.parquet")
        return frame.select(t=pl.col("time").cast(pl.Int64), **{column: "value"})

    def flow(hw: pl.Expr, tw: pl.Expr) -> pl.Expr:
        r, head = pl.col("rpm") / DESIGN_RPM, tw.clip(CENTERLINE_FT) - hw
        return (r * (A + B * head.sign() * (head.abs() / (r * r)).pow(C))).clip(0)

    t, hw, tw = pl.col("t"), pl.col("hw"), pl.col("tw")
    first, last = scan("HW", "hw").select(t.min(), last=t.max()).collect().row(0)
    midnights = pl.LazyFrame({"t": np.arange(first, last + 1, DAY_MS)})
    blank = dict.fromkeys(("hw", "tw", "rpm"), pl.lit(None, pl.Float64))

    def pad(frame: pl.LazyFrame) -> pl.LazyFrame:
        absent = {k: v for k, v in blank.items() if k not in frame.collect_schema()}
        return frame.with_columns(**absent).select("t", *blank)

    stages = pad(scan("HW", "hw")).merge_sorted(pad(scan("TW", "tw")), "t")
    stages = stages.merge_sorted(pad(midnights), "t").collect().lazy()
    plans = [
        stages.merge_sorted(pad(scan(unit, "rpm")), "t")
        .with_columns(hw.interpolate_by(t), tw.interpolate_by(t), pl.col("rpm").forward_fill())
        .with_columns(pl.col("t", "hw", "tw").shift(-1).name.suffix("1"))
        .with_columns(pl.col("hw", "tw").backward_fill(), pl.col("hw1", "tw1").forward_fill())
        .filter((pl.col("rpm") > 0) & (pl.col("t1") > t))
        .group_by(day=(t - first) // DAY_MS)
        .agg(v=((flow(hw, tw) + flow(pl.col("hw1"), pl.col("tw1"))) / 2 * (pl.col("t1") - t)).sum())
        for unit in UNITS
    ]
    parts = pl.concat(pl.collect_all(plans))
    return np.bincount(parts["day"], parts["v"], (last - first) // DAY_MS) / DAY_MS


def with_duckdb(folder: Path) -> np.ndarray:
    con = duckdb.connect()
    for name in ("HW", "TW", *UNITS):
        con.execute(
            f"""CREATE TABLE {name} AS SELECT t, v, lead(t) OVER w t1, lead(v) OVER w v1
            FROM (SELECT epoch_ms(time) t, value v FROM read_parquet(?)) WINDOW w AS (ORDER BY t)""",
            [str(folder / "parquet" / f"{name}.parquet")],
        )
    first, last = con.sql("SELECT min(t), max(t) FROM HW").fetchall()[0]
    con.execute(
        f"""CREATE MACRO along(t, a, va, b, vb) AS va + (vb - va) * (t - a) / (b - a);
        CREATE MACRO q(h, r) AS greatest(0, r * ({A} + {B} * sign(h) * pow(abs(h) / (r * r), {C})));
        CREATE TABLE nodes AS SELECT t FROM HW UNION SELECT t FROM TW
            UNION SELECT * FROM range({first}, {last} + 1, {DAY_MS})"""
    )
    daily = np.zeros((last - first) // DAY_MS)
    head = f"greatest({CENTERLINE_FT}, along(X, w.t, w.v, w.t1, w.v1)) - along(X, h.t, h.v, h.t1, h.v1)"
    for unit in UNITS:
        rows = con.sql(
            f"""WITH segments AS (
                SELECT t, lead(t) OVER (ORDER BY t) t1 FROM (FROM nodes UNION SELECT t FROM {unit})
            ), running AS (
                SELECT s.t, s.t1, n.v / {DESIGN_RPM} r FROM segments s ASOF JOIN {unit} n ON s.t >= n.t
                WHERE n.v > 0 AND s.t1 IS NOT NULL)
            SELECT (s.t - {first}) // {DAY_MS} AS day, sum((s.t1 - s.t) / 2 *
                (q({head.replace("X", "s.t")}, r) + q({head.replace("X", "s.t1")}, r))) AS v
            FROM running s ASOF JOIN HW h ON s.t >= h.t ASOF JOIN TW w ON s.t >= w.t GROUP BY 1"""
        ).fetchnumpy()
        daily[rows["day"]] += rows["v"]
    return daily / DAY_MS


PEERS: dict[str, Callable[[Path], np.ndarray]] = {
    "tuned numpy": with_tuned_numpy,
    "numpy": with_numpy,
    "polars": with_polars,
    "pandas": with_pandas,
    "duckdb": with_duckdb,
}


def best_of(job: Callable[[], np.ndarray], runs: int = 3) -> tuple[float, np.ndarray]:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


if __name__ == "__main__":
    workload = Path(sys.argv[1])
    expected = with_numpy(workload)
    for tool, peer in PEERS.items():
        seconds, flows = best_of(lambda peer=peer: peer(workload))
        np.testing.assert_allclose(flows, expected, rtol=1e-9, atol=1e-9)
        print(f"{tool:12}{seconds:8.3f} s")
