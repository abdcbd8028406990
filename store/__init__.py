"""The store under `data/`: readings in Parquet, the revisions that changed them, and the cache of results.

Start at `store.py` for reading and `change.py` for writing. `ledger/` has the revisions, `series/` has the readings,
and `migrations.py` supports stores of older formats.
"""
