"""What an extent knows of its readings without opening their file."""

from building import frame, write_station

from pumpflow.commands.record.view import open_store


def test_an_extent_keeps_its_least_and_greatest_value_when_it_is_cut_and_joined_again(tmp_path):
    def extremes():
        return [extent.extremes for extent in open_store(tmp_path).snapshot().series("G").extents]

    workspace = write_station(tmp_path)
    workspace.load(frame("G", [(f"2021-03-0{day}", value) for day, value in enumerate([3, None, 1, 9, 4, 5], 1)]))
    assert extremes() == [(1, 9)]
    workspace.load(frame("G", [("2021-03-04", None)]))
    assert extremes() == [(1, 3), None, (4, 5)]
    workspace.revert(2)
    assert extremes() == [(1, 9)]
