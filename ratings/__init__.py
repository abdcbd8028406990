"""The forms of rating equation, their flows at given heads, and the studies that develop new ratings."""
