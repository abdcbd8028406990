"""How sure a volume is: its errors, their budget, and the verdict at the level of the gaugings."""
