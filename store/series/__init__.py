"""A series of readings in Parquet files: how it is read, and how a load changes it."""
