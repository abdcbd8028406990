"""Whether the Prefect server in the current settings can take a run. Prefect is imported late, as in `session`."""

from http import HTTPStatus

from packaging.version import Version

from pumpflow.flows import timeouts
from pumpflow.schemas.errors import PumpflowError

# An older server leaves each served run pending for ever. One before 3.6.14 also loses task runs and events.
OLDEST_VERSION = Version("3.6.22")
_OR_OWN = "Without PREFECT_API_URL in the environment or your Prefect profile, pumpflow starts a server of its own."


def check() -> None:
    """Raise an error with its cure if the server does not answer, refuses the login, or is too old or too new."""
    from httpx import HTTPStatusError
    from prefect.settings import get_current_settings

    server = f"Prefect server at {get_current_settings().api.url}"
    try:
        version = _ask_version()
    except Exception as error:  # a bad address, the network, TLS and a refusal each have kinds of their own
        status = error.response.status_code if isinstance(error, HTTPStatusError) else None
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise PumpflowError(
                f"The {server} refused the login ({status} {HTTPStatus(status).phrase}).\n"
                "Set PREFECT_API_AUTH_STRING to its user:password, or for Prefect Cloud set PREFECT_API_KEY. "
                f"{_OR_OWN}"
            ) from None
        raise PumpflowError(
            f"Cannot reach the {server} ({_first_line(error)}).\nStart it, or correct its address. {_OR_OWN}"
        ) from None
    if version and (version < OLDEST_VERSION or version.major != OLDEST_VERSION.major):
        cure = "Upgrade the server." if version < OLDEST_VERSION else "Upgrade pumpflow."
        raise PumpflowError(
            f"The {server} has version {version}, and pumpflow needs {OLDEST_VERSION} or a later "
            f"{OLDEST_VERSION.major}.x.\n{cure} {_OR_OWN}"
        )


def why_unreachable() -> str | None:
    """Return the reason why the server does not answer, or None if it does."""
    try:
        _ask_version()
    except Exception as error:
        return _first_line(error)
    return None


def _ask_version() -> Version | None:
    """Return the server's version, or None for Prefect Cloud, which suits every client."""
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    with (
        temporary_settings({"client.max_retries": 0}) as settings,
        get_client({"timeout": timeouts.SERVER_ANSWER}, sync_client=True) as client,
    ):
        if settings.connected_to_cloud:
            client.hello()
            return None
        return Version(client.api_version())


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0] or type(error).__name__
