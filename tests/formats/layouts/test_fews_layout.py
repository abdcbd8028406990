import gzip

import pytest
from exchange_kit import FEWS_CET, fews_file, fews_series
from reading_kit import read, refusal, saved, zipped

from pumpflow.formats.tables import limits
from pumpflow.schemas.status import ESTIMATED, MISSING

NOON = [("2024-07-01 12:00:00", 2)]
ONE = fews_series(NOON)


def test_flags_and_the_missing_value_are_applied(tmp_path):
    events = [(f"2024-07-01 {flag:02}:00:00", 1.25, flag) for flag in range(10)]
    events += [("2024-07-01 10:00:00", "-88"), ("2024-07-01 11:00:00", "NaN"), ("2024-07-01 12:00:00", 0)]
    result = read(saved(tmp_path, fews_file(fews_series(events, more="<missVal>-88.0</missVal>"))))
    assert result.values() == [1.25] * 6 + [None] * 6 + [0]
    assert result.column("status") == [0, 0] + [ESTIMATED] * 4 + [MISSING] * 6 + [0]


@pytest.mark.parametrize(
    ("zone", "clock"),
    [
        ("<timeZone>1.0</timeZone>", "06:00"),
        ("<timeZone>-3.5</timeZone>", "10:30"),
        ("<timeZone/>", "07:00"),
        (FEWS_CET, "05:00"),
        (FEWS_CET.replace("CET", "America/Chicago"), "12:00"),
    ],
)
def test_noon_in_july_is_moved_to_the_workspaces_clock(tmp_path, zone, clock):
    assert read(saved(tmp_path, fews_file(ONE, zone=zone))).times() == [f"2024-07-01 {clock}"]


@pytest.mark.parametrize(
    "zone", ["", "<timeZone>99</timeZone>", "<timeZone>NaN</timeZone>", FEWS_CET.replace("CET", "EST")]
)
def test_an_unclear_zone_is_asked_for(tmp_path, zone):
    path = saved(tmp_path, fews_file(ONE, zone=zone))
    assert "--timezone" in refusal(path)
    assert read(path, timezone="UTC").times() == ["2024-07-01 07:00"]


@pytest.mark.parametrize(
    ("kind", "step", "stamp", "stored", "declared"),
    [
        ("mean", 'unit="second" multiplier="86400"', "00:00", "2024-06-30 00:00", ("DA", "MEAN")),
        ("accumulative", 'unit="day"', "00:00", "2024-06-30 00:00", ("DA", "SUM")),
        ("mean", 'unit="day"', "08:00", "2024-06-30 08:00", ("24H", "MEAN")),
        ("mean", 'unit="hour" divider="4"', "08:00", "2024-07-01 07:45", (None, "MEAN")),
        ("instantaneous", 'unit="day"', "00:00", "2024-07-01 00:00", ("BK", "INST")),
    ],
)
def test_a_periods_value_is_stamped_at_its_end(tmp_path, kind, step, stamp, stored, declared):
    result = read(saved(tmp_path, fews_file(fews_series([(f"2024-07-01 {stamp}:00", 2)], kind, step))))
    assert result.times() == [stored]
    assert (result.series["K7_Q"].frequency, result.series["K7_Q"].statistic) == declared


def test_qualifiers_and_ensemble_members_are_series_of_their_own(tmp_path):
    headers = [
        "<units>m3/s</units><missVal>5</missVal>",
        "<qualifierId>b</qualifierId><qualifierId>a</qualifierId><units>mNAP</units>",
        "<ensembleId>E</ensembleId><ensembleMemberIndex>0</ensembleMemberIndex><missVal>2</missVal>",
        "<ensembleId>E</ensembleId><ensembleMemberIndex>1</ensembleMemberIndex>",
    ]
    result = read(saved(tmp_path, fews_file(*(fews_series(NOON, more=more) for more in headers))))
    values = {name: result.values(name)[0] for name in result.rows}
    assert values == pytest.approx({"K7_Q": 70.62933, "K7_Q_a_b": 6.56168, "K7_Q_E_0": None, "K7_Q_E_1": 2})
    assert result.series["K7_Q_a_b"].datum == "NAP"


@pytest.mark.parametrize(
    "repacked",
    [
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
        lambda text: zipped({"a.xml": text, "about.xml": "<?xml?><about/>"}),
        lambda text: text.replace("<", "<pi:").replace("<pi:/", "</pi:").replace("<pi:?", "<?"),
    ],
)
def test_other_ways_to_save_the_file_give_the_same_readings(tmp_path, repacked):
    assert read(saved(tmp_path, repacked(fews_file(ONE)))).values() == [2]


def test_a_file_of_many_chunks_loses_no_event(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 200)
    events = [(f"2024-07-01 00:{minute:02}:00", minute) for minute in range(60)]
    text = fews_file(fews_series(events), fews_series(events, more="<qualifierId>a</qualifierId>"))
    result = read(saved(tmp_path, text))
    assert result.values("K7_Q") == result.values("K7_Q_a") == list(range(60))


FAULTS = {
    "a second series is named K7_Q": fews_file(ONE, fews_series(NOON, "mean", 'unit="hour"')),
    "cut off or damaged": fews_file(ONE)[:-30],
    "unknown encoding": fews_file(ONE).replace("UTF-8", "x"),
    "has a DTD": fews_file(ONE.replace("K7", "&a;"), prolog='<!DOCTYPE TimeSeries [<!ENTITY a SYSTEM "a.txt">]>'),
    "nested too deeply": fews_file("<a>" * 100),
    "limit of 1 MB": fews_file(f"<!--{' ' * 3_000_000}-->"),
    "kinds of tag": fews_file(*(f"<a{number}/>" for number in range(2000))),
    "characters in its names": fews_file(fews_series(NOON, more="<qualifierId/>" * 100)),
    "an event over the limit": fews_file(fews_series([(*NOON[0], "x" * 200)])),
    "before its series' header": fews_file("<series><event/></series>"),
    "lacks a locationId": fews_file(ONE.replace("K7", "")),
    "timeStep is not": fews_file(fews_series(NOON, "mean", 'unit="hour" divider="0"')),
    '"1,5"': fews_file(fews_series([("2024-07-01 12:00:00", "1,5")])),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, cause):
    assert cause in refusal(saved(tmp_path, FAULTS[cause]))
