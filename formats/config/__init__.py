"""Reading and writing a workspace's TOML files: its settings, its stations, and the stations as one sheet."""
