"""How many random cases the tests try. PUMPFLOW_TEST_ROUNDS=10 tries ten times as many."""

import os

ROUNDS = int(os.environ.get("PUMPFLOW_TEST_ROUNDS", "1"))


def seeds(usual):
    return range(usual * ROUNDS)
