"""Impact, checks, the archive and explanations. No I/O."""
