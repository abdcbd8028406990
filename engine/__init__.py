"""A station and a source of readings in, flows out. No I/O."""
