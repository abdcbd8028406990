"""Rating studies, and what a workspace adds to them."""
