"""General code that every layer uses: files, times, units, threads, progress, Arrow columns and wording."""
