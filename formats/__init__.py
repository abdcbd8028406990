"""Reading and writing users' files: config, readings, rating studies and exported flows."""
