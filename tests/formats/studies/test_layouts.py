"""Tables as makers save them: what is guessed of them, and reading them by a layout. All are synthetic."""

import pytest
from study_kit import column, rate_study

from pumpflow import PumpflowError
from pumpflow.formats.studies.layout_guess import guess_tables
from pumpflow.formats.studies.study_file import CURVE_COLUMNS

ROWS = "99,1,80\n96,2,81\n91,3,82\n84,4,83\n64,6,84\n"


def guessed(folder, text, system="us"):
    (folder / "curve.csv").write_text(text, encoding="utf-8")
    (table,) = guess_tables(folder / "curve.csv", CURVE_COLUMNS, system, "rpm")
    return table


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("Capacity (US gpm),TDH [m],Efficiency", ["q_gpm", "tdh_m", ""]),
        ("Q (m³/h),Static head,N (rpm)", ["q_m3h", "tsh_ft", "rpm"]),
        ("Flow,Total dynamic head,Speed\nl/s,m,rpm", ["q_ls", "tdh_m", "rpm"]),
        ("q_cfs,q_gpm,tdh_ft", ["", "q_gpm", "tdh_ft"]),
        ("Flow,Head (ft),Speed (%)", ["", "", ""]),
        ("Flow (Imp gpm),Flow (gpm x 1000),TDH (psi)", ["", "", ""]),
        ("Flow (cfs),Flow (cfs),TSH", ["", "", "tsh_ft"]),
    ],
)
def test_a_column_is_named_only_if_its_whole_heading_is_known(tmp_path, headings, names):
    assert [one.name for one in guessed(tmp_path, f"{headings}\n{ROWS}").columns] == names


def test_the_rows_start_under_a_title_with_numbers_and_take_in_a_slip(tmp_path):
    table = guessed(tmp_path, f"Speed,350,42\n\nFlow,Head,Eff\n100,0.5x,\n{ROWS}Tested in 2020,,\n")
    assert (table.first_line, table.footer_lines, table.columns[0].cells[0]) == (4, [10], "100")
    assert guessed(tmp_path, ROWS).first_line == 1


def test_a_layout_reads_metric_columns_into_a_study_in_feet(tmp_path):
    rows = [f"{h},{(100 - h * h) * 0.3048**3 * 3600},{h * 0.3048}\n" for h in (1, 2, 3, 4, 6)]
    curve = "".join(["Acme\nPoint,Flow,Head\n", *rows[:2], "2b,broken,\n", *rows[2:], "The end\n"])
    layout = 'curve_layout = { first_line = 3, columns = ["", "q_m3h", "tsh_m"], skip_lines = [5, 9] }'
    result = rate_study(tmp_path, layout, curve=curve)
    assert result.fit.estimates == pytest.approx([100, -1, 2], abs=1e-5)
    assert (column(result.points, "line").tolist(), result.warnings) == ([3, 4, 6, 7, 8], [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('first_line = 1, columns = ["flow"]', "a column flow, which is unknown"),
        ('first_line = 1, columns = ["q_cfs", "tsh_ft", "tsh_m"]', "columns 2 and 3 give the same thing"),
        ('first_line = 9, columns = ["q_cfs", "tsh_ft"]', "nothing from line 9 on"),
        ('first_line = 1, columns = ["q_cfs", "", "", "tsh_ft"]', "line 1: the row .* is cut off"),
    ],
)
def test_a_wrong_layout_is_refused(tmp_path, keys, message):
    with pytest.raises(PumpflowError, match=message):
        rate_study(tmp_path, f"curve_layout = {{ {keys} }}", curve=ROWS)
