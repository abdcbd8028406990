"""Calls each kernel once, so that all are in Numba's cache."""

import io
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from building import archive, steady_record, write_station

from pumpflow.cli.main import main
from pumpflow.kernels import case8_flow

if __name__ == "__main__":
    case8_flow(2, 4, 1000, a=100, b=-1, c=2, design_rpm=1000)
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        write_station(Path(folder), archive="Q").load(steady_record(), archive())
        main(["-w", folder, "export", "EX", "--breakpoints", "-o", f"{folder}/EX.csv"])
        main(["-w", folder, "export", "EX", "--interval", "1h", "-o", f"{folder}/EX.csv"])
        main(["-w", folder, "plot", "EX", "-o", f"{folder}/plot.html"])
        raise SystemExit(main(["-w", folder, "impact", "EX", "--set", "new", "--report", f"{folder}/EX.html"]))
