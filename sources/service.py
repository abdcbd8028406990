"""Requests to a web service: one at a time, with a pause between them, and retried after a transient error."""

import os
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any, Self, TypeVar

import httpx
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import SourceError, TransientSourceError

T = TypeVar("T")

MOST_BYTES = 200_000_000  # of a reply. DBHYDRO's whole catalogue has 40 MB
_TRIES = 4  # of one request, with waits of 2, 4 and 8 pauses between them
_LONGEST_WAIT_SECONDS = 300
_CONNECT_SECONDS = 20
_MOST_SILENCES = 3  # requests in a row that met no answer on any try, after which the service counts as down
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class _Silence(TransientSourceError):
    """The error for a request that timed out or could not connect."""


class Service:
    """A connection to one web service, which spaces its requests and gives up on a service that is down."""

    def __init__(self, url: str, pause_seconds: float, timeout_seconds: float) -> None:
        self._url, self._pause, self._timeout = url, pause_seconds, timeout_seconds
        self._not_before, self._silences = 0.0, 0
        self._given_up: SourceError | None = None
        try:
            self._client = httpx.Client(
                base_url=url,
                headers={"User-Agent": f"pumpflow/{version('pumpflow')}"},
                timeout=httpx.Timeout(timeout_seconds, connect=min(timeout_seconds, _CONNECT_SECONDS)),
                verify=_trusted_certificates() if url.startswith("https") else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            )
        except (ValueError, ImportError, httpx.InvalidURL):  # its message might quote a password
            raise SourceError(
                f"{url} cannot be reached through the proxy that is set. "
                "Give HTTPS_PROXY, HTTP_PROXY and ALL_PROXY the form http://HOST:PORT, or remove them."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def forget_silences(self) -> None:
        """Allow requests again if the service was marked as down for not answering."""
        if isinstance(self._given_up, _Silence):
            self._given_up, self._silences = None, 0

    def ask(self, method: str, path: str, read: Callable[[bytes], T], **request: Any) -> T:
        """Make a request, and return `read(body)`. Retry if the request or `read` raises a transient error."""
        if self._given_up:
            raise self._given_up
        retrying = Retrying(
            retry=retry_if_exception_type(TransientSourceError),
            stop=stop_after_attempt(_TRIES),
            wait=wait_exponential(2 * self._pause),
            sleep=self._wait_at_least,  # so that it overlaps any wait that the service asked for
            reraise=True,
        )
        try:
            return retrying(lambda: read(self._reply(method, path, request)))
        except _Silence as silence:
            self._silences += 1
            if self._silences == _MOST_SILENCES:
                self._given_up = silence
            raise

    def _wait_at_least(self, seconds: float) -> None:
        self._not_before = max(self._not_before, time.monotonic() + seconds)

    def _reply(self, method: str, path: str, request: dict[str, Any]) -> bytes:
        time.sleep(max(self._not_before - time.monotonic(), 0))
        try:
            with self._client.stream(method, path, **request) as response:
                self._silences = 0
                self._check_status(response)
                return self._body(response)
        except httpx.TimeoutException:
            raise _Silence(
                f"{self._url} did not answer in time. Try again later, or raise the source's timeout_seconds."
            ) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise self._unreachable(error) from None
        except httpx.RequestError as error:
            raise TransientSourceError(f"The reply of {self._url} broke off ({error}). Try again later.") from None
        finally:
            self._wait_at_least(self._pause)

    def _unreachable(self, error: httpx.TransportError) -> SourceError:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return SourceError(
                f"The certificate of {self._url} is not trusted ({error}). If your network inspects traffic, "
                "name its certificate's file in the environment variable SSL_CERT_FILE."
            )
        return _Silence(
            f"Cannot reach {self._url} ({error}). Check the source's url, the network and any proxy in HTTPS_PROXY."
        )

    def _check_status(self, response: httpx.Response) -> None:
        if response.is_success:
            return
        answer = f"{self._url} answered {response.status_code} {response.reason_phrase}".rstrip()
        if response.status_code not in _PASSING_STATUSES:
            raise SourceError(f"{answer}. Check the source's url and any proxy. If they are right, it has changed.")
        if (wait := _seconds_in(response.headers.get("Retry-After", ""))) > _LONGEST_WAIT_SECONDS:
            self._given_up = SourceError(f"{answer}, and asks for a wait of {wait / 60:,.0f} minutes. Try again then.")
            raise self._given_up
        self._wait_at_least(wait)
        raise TransientSourceError(f"{answer}. Try again later.")

    def _body(self, response: httpx.Response) -> bytes:
        body, deadline = bytearray(), time.monotonic() + self._timeout
        for piece in response.iter_bytes():
            body += piece
            if len(body) > MOST_BYTES:
                raise SourceError(
                    f"The reply of {self._url} is over the limit of {MOST_BYTES / 1e6:g} MB. "
                    f"Ask for less, with {mention('start')} and {mention('end')}."
                )
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("")
        has_known_end = response.status_code == 204 or {"content-length", "transfer-encoding"} & {*response.headers}
        if not (body or has_known_end):  # it would pass for an empty reply
            raise httpx.ReadError("it ended after its headers")
        return bytes(body)


def _trusted_certificates() -> ssl.SSLContext:
    """Return an SSL context that also trusts the system's certificates, among which an agency may install its own."""
    try:
        context = httpx.create_ssl_context()
    except OSError:
        raise SourceError(
            f"SSL_CERT_FILE names {os.environ.get('SSL_CERT_FILE')}, which is no file of certificates. Correct it."
        ) from None
    context.load_default_certs()
    return context


def _seconds_in(retry_after: str) -> float:
    """Return the seconds to wait that a Retry-After header gives as a number or a date, or 0 if it is invalid."""
    with suppress(ValueError, OverflowError):
        is_number = retry_after.isdecimal()
        return float(retry_after) if is_number else parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0.0
