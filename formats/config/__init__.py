"""A workspace's TOML files."""
