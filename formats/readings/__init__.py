"""From a table and its layout to each series' readings."""
