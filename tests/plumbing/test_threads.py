import threading
import time

import pytest

from pumpflow.plumbing.threads import as_ready, in_threads


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("PUMPFLOW_THREADS", "2")


def test_after_an_error_no_piece_is_still_at_work():
    started, finished = threading.Event(), []

    def work(piece):
        if piece == 0:
            started.wait()
            raise ValueError("the first piece")
        started.set()
        time.sleep(0.05)
        finished.append(piece)

    with pytest.raises(ValueError, match="the first piece"):
        in_threads(work, range(2))
    assert finished == [1]


def test_work_within_work_does_not_wait_for_a_free_thread():
    assert in_threads(lambda n: sum(in_threads(abs, [-n, n])), range(4)) == [0, 2, 4, 6]


def test_only_a_few_pieces_are_taken_ahead_of_the_reader():
    pieces = iter(range(100))
    assert (next(as_ready(str, pieces)), next(pieces)) == ("0", 3)
