"""Rating equations: a module for each form, and the studies that develop them."""
