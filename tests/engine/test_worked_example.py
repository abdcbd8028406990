import io
import shutil
from pathlib import Path

import pandas as pd

EXAMPLE = Path(__file__).parents[1] / "fixtures" / "worked_example"


def test_the_worked_example_gives_its_expected_file(cli, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    assert cli("load", "readings.csv").status == 0
    done = cli("export", "EX", "--format", "csv", "-o", "-")
    expected = pd.read_csv(EXAMPLE / "expected_daily.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.out)), expected, rtol=0, atol=1e-9)
    assert "1 missing (headwater unknown while pumping: 1)" in done.err
