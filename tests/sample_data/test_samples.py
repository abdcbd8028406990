import gzip
from pathlib import Path

import pytest

from pumpflow.sample_data.generate import generate

SAMPLES = Path(__file__).parents[2] / "sample_data"


def content(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def test_the_generator_gives_the_committed_records(tmp_path):
    generate(tmp_path)
    made, kept = ({path.name: content(path) for path in folder.iterdir()} for folder in (tmp_path, SAMPLES / "records"))
    assert [name for name in made | kept if made.get(name) != kept.get(name)] == []
    assert all("synthetic" in name for name in kept)


def test_the_samples_stay_small():
    assert sum(path.stat().st_size for path in SAMPLES.rglob("*")) < 5_000_000


def test_the_ratings_in_use_give_the_archives_that_were_simulated_minute_by_minute(demo):
    for station, in_use in {"S13": "existing", "G337": "existing", "G388": "published", "S650": "2012"}.items():
        assert demo.impact(station, in_use).mean_abs_diff_pct < 0.05
    verdicts = [demo.impact(station).verdict for station in ("S13", "G337", "G388", "S650")]
    assert verdicts == ["reload", "reload", "keep", "keep"]


def test_the_samples_flows_are_those_of_the_first_release(demo):
    query = "SELECT count(flow_cfs), sum(flow_cfs) FROM daily_flows GROUP BY station, rating_set ORDER BY ALL"
    days, volumes = demo.sql(query).values.T
    assert list(days) == [365, 365, 728, 728, 730, 730]
    released = [14517.983737, 26021.330117, 36508.549272, 38963.899114, 42663.751329, 48471.16936]
    assert list(volumes) == pytest.approx(released, abs=1e-6)
