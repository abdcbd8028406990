import gzip
from pathlib import Path

from pumpflow import Workspace
from pumpflow.jobs.scaffold import make_demo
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


def test_the_ratings_in_use_give_the_archives_that_were_simulated_minute_by_minute(tmp_path):
    make_demo(tmp_path)
    workspace = Workspace(tmp_path)
    workspace.load(tmp_path / "inbox")
    for station, in_use in {"S13": "existing", "G337": "existing", "G388": "published", "S650": "2012"}.items():
        assert workspace.impact(station, in_use).mean_abs_diff_pct < 0.05
    verdicts = [workspace.impact(station).verdict for station in ("S13", "G337", "G388", "S650")]
    assert verdicts == ["reload", "reload", "keep", "keep"]
