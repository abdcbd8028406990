"""A series of readings in Parquet files, and how a load changes it."""
