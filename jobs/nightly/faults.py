"""Which faults may pass by themselves, and how to tell a person of any fault."""

import errno

from pumpflow.schemas.errors import PumpflowError

_TRANSIENT = {
    *(errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE),
    *(errno.ECONNABORTED, errno.ECONNRESET, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENETUNREACH, errno.ETIMEDOUT),
}
# A file that a virus scanner holds (32, 33), and a share that has dropped out.
_TRANSIENT_ON_WINDOWS = {32, 33, 53, 59, 64, 121}


def is_transient(error: BaseException | None) -> bool:
    """A file system that stumbled, or memory that ran short, even if it was turned into a message on its way up."""
    if error is None:
        return False
    if isinstance(error, OSError):
        return error.errno in _TRANSIENT or getattr(error, "winerror", None) in _TRANSIENT_ON_WINDOWS
    return isinstance(error, MemoryError) or is_transient(error.__context__)


def describe(error: BaseException) -> str:
    if isinstance(error, PumpflowError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return f"Unexpected {type(error).__name__}: {error}"
