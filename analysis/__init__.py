"""Impact, record checks, pipe hydraulics and fitting. No I/O."""
