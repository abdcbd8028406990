"""What every layer needs and no hydraulics decides: files, progress, Arrow columns and pieces of sentences."""
