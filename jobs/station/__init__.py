"""A station's flows, and what is asked about them."""
