"""The record in Parquet, its revisions, and the cache of results."""
