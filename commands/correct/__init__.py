"""Making corrections, and telling of them."""
