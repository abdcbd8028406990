"""The fleet that the runs on a named server share."""

from small_fleet import add_station, make_workspace

STATIONS = ["P1", "P2", "P3", "P4"]


def make_fleet(root):
    make_workspace(root)
    for number, name in enumerate(STATIONS):
        add_station(root, name, archive_cfs=100 + 3 * number)
    return root


def statuses(run):
    assert run.status == 0, run.err
    return {station["station"]: station["status"] for station in run.json["stations"]}
