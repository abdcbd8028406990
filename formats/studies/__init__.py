"""Reading a rating study: its TOML file, its pump curve and its gaugings."""
