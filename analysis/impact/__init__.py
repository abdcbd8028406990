"""A rating set against a baseline: the measures, the verdict, its causes and its certainty."""
