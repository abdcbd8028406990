"""How many standard errors make half of a 95% interval."""

from statistics import NormalDist


def coverage_factor(degrees_of_freedom: float | None) -> float:
    """Student's t, or the normal 1.96 for an error whose size is taken as known."""
    if degrees_of_freedom is None:
        return NormalDist().inv_cdf(0.975)
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(degrees_of_freedom, 0.975))
