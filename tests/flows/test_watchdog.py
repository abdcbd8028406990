from queue import SimpleQueue

from processes import PATIENCE_SECONDS

from pumpflow.flows import connection
from pumpflow.schemas.errors import PumpflowError


def test_the_watchdog_bears_with_single_misses_and_then_gives_the_error():
    answers, losses = [False, True, False, True, False, False, False], SimpleQueue()

    def check():
        if not answers.pop(0):
            raise PumpflowError("The server is gone.")

    with connection.watching(check, 0.001, strikes=2, on_loss=lambda error: losses.put((str(error), len(answers)))):
        assert losses.get(timeout=PATIENCE_SECONDS) == ("The server is gone.", 1)
