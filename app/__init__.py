"""Recompute, compare and reload the flows of pump stations.

`Workspace` has a method for each command. The classes of their results are here too, and `__init__.pyi` lists them.
"""


def __getattr__(name: str) -> object:
    """Import a public name when it is first asked for, so that the command line starts without NumPy or Arrow."""
    import lazy_loader

    look_up, _, names = lazy_loader.attach_stub(__name__, __file__)
    globals()[name] = value = names if name == "__all__" else look_up(name)
    return value


def __dir__() -> object:
    return __getattr__("__all__")
