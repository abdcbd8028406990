"""Services and databases that readings are fetched from. Each writes files, which a load then reads."""
