"""What a command imports, which is most of what a short one costs."""

import subprocess
import sys

import pytest
from building import steady_record, write_station


@pytest.mark.parametrize("words", [["recompute", "--force"], ["check"]])
def test_a_command_does_not_import_the_slow_libraries_that_it_does_not_need(tmp_path, words):
    workspace = write_station(tmp_path)
    workspace.load(steady_record())
    workspace.check()  # compiling the kernels does import SciPy
    code = f"import sys; from pumpflow.cli.main import main; main({words}); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert {"numba", "scipy.linalg", "rich", "pandas", "pyarrow.compute", "psutil"}.intersection(modules) == {"numba"}
