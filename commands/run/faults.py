"""Decide which errors in a run are transient and worth retrying, and format errors for the user."""

import errno

from pumpflow.plumbing.files import may_be_busy
from pumpflow.schemas.errors import PumpflowError, TransientSourceError

_TRANSIENT = {
    *(errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE),
    *(errno.ECONNABORTED, errno.ECONNRESET, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENETUNREACH, errno.ETIMEDOUT),
}
_TRANSIENT_ON_WINDOWS = {32, 33, 53, 59, 64, 121}  # a file in use, and a share that has dropped out


def is_transient(error: BaseException | None) -> bool:
    """Return whether an error or its cause is worth retrying: a temporary file or source fault, or a lack of memory."""
    if error is None:
        return False
    if isinstance(error, OSError):
        has_code = error.errno in _TRANSIENT or getattr(error, "winerror", None) in _TRANSIENT_ON_WINDOWS
        return has_code or may_be_busy(error)
    return isinstance(error, MemoryError | TransientSourceError) or is_transient(error.__context__)


def describe(error: BaseException) -> str:
    """Return a message for the user that describes any exception, without a traceback."""
    if isinstance(error, PumpflowError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return f"Unexpected {type(error).__name__}: {error}"
