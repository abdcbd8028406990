"""The sample stations' ratings against the flows printed in the District's reports."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from pumpflow.formats.config.config_folder import read_stations
from pumpflow.kernels import case8_flow
from pumpflow.ratings.flow import rated_flow

STATIONS = read_stations(Path(__file__).parents[2])


# Static head in ft, speed in rpm, and the rated flow in cfs.
S650_TABLE_6 = """13.175 590 99.4  20.948 588 87.8  20.651 590 88.7  17.636 590 93.0  13.179 591 99.6
    7.471 593 108.1  2.995 593 114.2  21.043 588 87.6"""
S650_TABLE_7 = """11.032 591 83.6  20.772 588 69.8  18.049 589 73.8  14.911 590 78.3  11.033 590 83.4
    5.907 593 90.5  1.886 593 95.3  1.680 594 95.7  21.103 588 69.3  11.651 590 82.6  21.294 588 69.0
    16.604 590 76.0  14.181 590 79.2  11.137 591 83.5  6.225 593 90.1  0.947 593 96.3  23.814 588 65.5"""
G388_TABLE_4 = """12.57 350 79.41  11.88 350 82.54  11.28 350 85.10  10.70 350 87.49  10.11 350 89.80
    9.52 350 91.97  8.94 350 94.04  8.35 350 95.99  7.77 350 97.80  7.20 350 99.47  6.62 350 101.04
    6.04 350 102.50  5.47 350 103.80  4.91 350 104.99  4.35 350 106.05  3.80 350 106.99  3.27 350 107.79
    2.74 350 108.48  2.22 350 109.05  1.69 350 109.52  1.19 350 109.86  0.67 350 110.10  0.16 350 110.21"""
S13_TABLE_7 = """0.55 961 102  0.61 1000 106  1.37 1050 105  0.58 1060 113  1.66 1200 121  1.78 1227 124
    1.40 1300 135  0.50 1422 154  0.87 1443 155  0.47 1488 162  0.81 1501 162  0.08 1671 183  1.62 1700 181
    1.12 1700 183"""
G337_TABLE_4A_REVISED = """13.59 347 49.92  12.55 347 59.66  11.72 347 66.57  10.78 347 73.54  10.16 347 77.68
    8.69 347 86.02  6.90 347 93.69  6.30 347 95.65"""
G337_TABLE_4A_EXISTING = """13.59 347 43.90  12.55 347 51.54  11.72 347 57.21  10.78 347 63.20  10.16 347 66.92
    8.69 347 74.90  6.90 347 83.16  6.30 347 85.53"""


# Each tolerance is what the rounding of the printed flows and coefficients allows.
@pytest.mark.parametrize(
    ("station", "rating_set", "unit", "table", "tolerance_cfs"),
    [
        pytest.param("S650", "2012", "1", S650_TABLE_6, 0.055, id="S650 table 6"),
        pytest.param("S650", "2012", "3", S650_TABLE_7, 0.055, id="S650 table 7"),
        pytest.param("G388", "published", "2", G388_TABLE_4, 0.025, id="G388 table 4"),
        pytest.param("S13", "2009", "1", S13_TABLE_7, 0.5, id="S-13 table 7"),
        pytest.param("G337", "2007", "1", G337_TABLE_4A_REVISED, 0.4, id="G-337 table 4a, revised"),
        pytest.param("G337", "existing", "1", G337_TABLE_4A_EXISTING, 0.72, id="G-337 table 4a, existing"),
    ],
)
def test_the_kernels_reproduce(station, rating_set, unit, table, tolerance_cfs):
    head, rpm, printed = np.array(table.split(), float).reshape(-1, 3).T
    rating = STATIONS.get(station).rating_at(rating_set, unit, datetime(2000, 1, 1))
    np.testing.assert_allclose(rated_flow(rating, head, rpm), printed, rtol=0, atol=tolerance_cfs)
    if rating.case == 8:
        flow = case8_flow(0, head, rpm, *rating.coefficients, rating.design_speed)
        np.testing.assert_allclose(flow, printed, rtol=0, atol=tolerance_cfs)
