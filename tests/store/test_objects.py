"""Reading an object gives back its very bytes."""

import pytest

from pumpflow.store.objects import Objects

# Windows' text mode would turn the first two bytes into one, and stop at the third.
DATA = b"\r\n\x1a" + bytes(range(256)) * 40


@pytest.fixture
def stored(tmp_path):
    objects = Objects(tmp_path, staging=tmp_path)
    objects.promote([name := objects.stage(DATA, ".readings")])
    return Objects(tmp_path), name


def test_an_object_is_read_as_it_was_written(stored):
    objects, name = stored
    assert objects.read(name) == DATA
