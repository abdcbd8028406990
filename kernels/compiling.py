"""How every kernel is compiled, and where the machine code is kept."""

import logging
import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import platformdirs
import xxhash
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload_method

from pumpflow.plumbing import clock
from pumpflow.plumbing.files import can_write_in
from pumpflow.schemas import daily, flags, status

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

# Full fast-math would remove the tests for NaN. The NumPy error model drops the zero check from
# divisions, which would stop loops from vectorising. Without Numba's runtime a kernel cannot make an array,
# but counts no references, and can be loaded without the compiler.
_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_CACHE_SETTING = threading.Lock()  # for `numba.config.CACHE_DIR`, since threads make kernels as they meet equations


def step(function: F) -> F:
    """Compile a part of a kernel. LLVM inlines it, so that the loop around it can vectorise."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def loop(function: F) -> F:
    """Compile a loop that only other kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a loop that Python calls, and keep its machine code in the user's cache folder."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder():
        # Numba reads this setting here and not again, so the user's own Numba code is not affected.
        with _CACHE_SETTING:
            theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                compiled._cache = _MachineCode(function)
            finally:
                numba.config.CACHE_DIR = theirs
    return cast(F, compiled)


def equation_kernel(function: F) -> F:
    """Compile a kernel whose first argument is a rating's equation, once for each class of equation that it meets.

    Each gets cache files of its own, since two processes that add to one file at once can mix up their machine code.
    """

    @cache
    def for_class(equation: type) -> Callable[..., Any]:
        own = FunctionType(function.__code__, function.__globals__)
        own.__qualname__ = f"{function.__name__}_{equation.__name__}"
        # The cache notices edits only to this package.
        return kernel(own) if equation.__module__.startswith(f"{__package__}.") else numba.njit(**_OPTIONS)(own)

    @wraps(function)
    def call(equation: Any, *arguments: Any) -> Any:
        return for_class(equation.__class__)(equation, *arguments)

    vars(call)["for_class"] = for_class
    return cast(F, call)


def compiled_methods(protocol: C) -> C:
    """Let kernels call a protocol's methods on any named tuple that has them. Each is then compiled as a `step`."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}

    def register(name: str) -> None:
        @wraps(getattr(protocol, name))  # Numba reads its signature
        def method_of(own: Any, *_: Any) -> Any:
            return getattr(own.instance_class, name, None)

        overload_method(numba.types.BaseNamedTuple, name, jit_options=options, strict=False)(method_of)

    for name in [name for name in vars(protocol) if not name.startswith("_")]:
        register(name)
    return protocol


class _MachineCode(FunctionCache):  # type: ignore[misc]
    """A Numba cache that loads kernels without importing Numba's compiler and SciPy.

    Those imports take longer than recomputing a station's flows.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _choose(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    kind = typing.unify_types(numba.types.unliteral(if_true), numba.types.unliteral(if_false))
    return kind(numba.types.boolean, kind, kind), emit


# `choose(condition, x, y)` is `x if condition else y` with both worked out. From Python's form LLVM makes
# branches, and moves the loads into them, where they become slow masked loads or stop vectorisation.
choose: Callable[[Any, Any, Any], Any] = intrinsic(_choose)


@cache
def _cache_folder() -> Path | None:
    """Return a writable folder for the machine code, or None if there is none.

    It is named for the kernels' sources and the constants that they import, because Numba alone misses an edit to a
    kernel's callee or constants.
    """
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    imported = (item for module in (clock, daily, flags, status) for item in vars(module).items())
    constants = sorted({(name, value) for name, value in imported if isinstance(value, int | float)})
    digest = xxhash.xxh3_64_hexdigest(b"".join(sources) + repr(constants).encode())
    home = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("pumpflow", appauthor=False)
    folder = Path(home) / f"kernels-{digest}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        folders = [folder, *filter(Path.is_dir, folder.iterdir())]  # Numba's own may be another user's
    except OSError:
        return None
    return folder if all(map(can_write_in, folders)) else None


class _Announcer(event.Listener):  # type: ignore[misc]
    """A listener that logs why the first run pauses to compile. It is silent if any kernel is cached already."""

    asked = threading.Lock()

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("pumpflow.")
        if ours and self.asked.acquire(blocking=False):
            folder = _cache_folder()
            if not (folder and any(folder.glob("*/*.nbi"))):  # Numba's index of a compiled kernel
                when = "This happens once" if folder else "Set NUMBA_CACHE_DIR to a writable folder to keep them"
                logging.getLogger("pumpflow").info(f"Compiling the flow kernels for this machine. {when}.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
