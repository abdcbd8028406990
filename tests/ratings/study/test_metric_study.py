"""A metric study is told everything in its own keys and units. All the pumps here are synthetic."""

import re

import pytest
from study_kit import existing, rate_study, write_station, write_study

from pumpflow import PumpflowError

SI = 'system = "si"\n'
TO_SHUTOFF = "q_m3h,tsh_m\n4.2,1.5\n3.4,3.0\n2.4,4.2\n1.3,5.1\n0.5,5.6\n0.0,5.8\n"
US_WORDS = re.compile(r"\w+_(?:ft|in|cfs)\b|\b(?:ft|cfs|feet|inches)\b")
PIPING = """static_heads_m = [2]
fit_heads_m = [0, 5.2]
[pipe]
inner_diameter_mm = 200
length_m = 10
roughness_m = 0.0000015
[[fittings]]
name = "Bend"
k = 1
diameter_mm = 20
[[fittings]]
name = "Valve"
flows_m3s = [0.0005, 0.001]
losses_m = [0.01, 0.02]
"""


def test_the_advice_on_shutoff_can_be_pasted_into_the_study(tmp_path):
    advice = re.search(r"Add (.*\])", rate_study(tmp_path, SI, TO_SHUTOFF).warnings[0])[1]
    assert advice == "fit_heads_m = [1.5, 5.1]"
    points = rate_study(tmp_path, SI + advice, TO_SHUTOFF).points
    assert [point.note for point in points] == [""] * 4 + ["outside fit_heads_m"] * 2


def test_the_text_and_the_report_have_no_us_unit_and_enough_digits(tmp_path, cli):
    write_station(tmp_path, SI + existing() + "centerline_m = 3.048\n")
    gaugings = "q_m3h,tsh_m,hw_m,tw_m\n3.6,2.5,1,3\n3.0,3.5,1,4.5\n"
    done = cli("rate", write_study(tmp_path, SI + PIPING, TO_SHUTOFF, gaugings), "--report", "a.html")
    page = re.sub(r"(?s)<script.*?</script>|<style.*?</style>", "", (tmp_path / "a.html").read_text(encoding="utf-8"))
    for text in (done.out + done.err, page):
        assert US_WORDS.findall(text) == []
        assert "0.001167" in text  # 4.2 m³/h
        assert "tsh_m is 2.5 and is used, but the stages give 2.00" in text
        assert "runs at 0.04 m/s" in text  # through 0.0314 m²
        assert "from 0.0005 to 0.001 m³/s" in text
        assert "has one at 3.048 m. Add centerline_m" in text
    assert "K of 1 in 20 mm" in page
    assert "roughness of 0.0000015 m" in page


@pytest.mark.parametrize(
    ("keys", "curve", "gaugings", "told"),
    [
        ("", TO_SHUTOFF + ",6\n", None, "line 8: q_m3h has no value"),
        ("", "q_m3h,tsh_ft\n1,2\n", None, "or tsh_m if it is total static head. Columns not recognised: tsh_ft."),
        ("", TO_SHUTOFF.replace("tsh", "tdh"), None, "name that column tsh_m"),
        ("fit_heads_m = [1, 2]", TO_SHUTOFF, None, "within fit_heads_m"),
        ("", TO_SHUTOFF, "q_m3h,hw_m,tw_m\n3,30,1\n", "static head of -29 m,"),
    ],
)
def test_a_refusal_is_metric(tmp_path, keys, curve, gaugings, told):
    with pytest.raises(PumpflowError, match=re.escape(told)):
        rate_study(tmp_path, SI + keys, curve, gaugings)


def test_a_study_in_hertz_is_not_told_of_rpm(tmp_path, cli):
    study = write_study(tmp_path, SI + 'speed_unit = "Hz"', "q_m3h,tsh_m,hz\n4,1,500\n", design_rpm=50)
    study.write_text(study.read_text().replace("design_rpm", "design_speed"))
    assert "line 2: speed is 500, but the design speed is 50" in cli("rate", study).err
