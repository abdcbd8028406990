"""The record under `data/`: readings in Parquet, the revisions that changed them, and the cache of results.

Start at `store.py` for reading and `change.py` for writing. `ledger/` has the revisions, `series/` the readings, and
`migrations.py` what stores of older formats need.
"""
