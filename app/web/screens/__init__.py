"""The screens. Each has its routes in a module here, and a template and a script of the same name."""

from importlib import import_module

# In the order of the menu. Those of a station have its name in their address, as in /impact/S13.
SCREENS = ("fleet", "station", "flows", "meters", "rating", "impact", "load", "history")
OF_A_STATION = ("station", "flows", "meters", "rating", "impact")
OF_A_GROUP = ("flows", "impact")
THAT_ONLY_CHANGE = ("rating", "load")  # so a read-only workbench leaves them out of its menu

for _screen in SCREENS:
    import_module(f"{__name__}.{_screen}")
