"""The forms that a rating can have, by the `case` of a station file.

A new form is a module like `case5.py`, with a subclass of `schemas.rating.Rating`, and a line here.
"""

from pumpflow.ratings import case5, case8
from pumpflow.schemas.rating import Rating

FORMS: dict[int, type[Rating]] = {
    5: case5.Case5,
    8: case8.Case8,
}
