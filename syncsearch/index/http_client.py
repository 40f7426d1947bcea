"""The wire format over HTTP, to `syncsearch serve`."""

import ssl

import truststore
import urllib3
from urllib3.exceptions import ConnectTimeoutError, HTTPError, LocationParseError, SSLError
from urllib3.util import Url

from syncsearch.aws.connection import back_off
from syncsearch.aws.patience import Patience
from syncsearch.errors import SyncSearchError, UnreachableError, UsageError
from syncsearch.index import wire
from syncsearch.index.http_common import INDEX_ROUTE, MEDIA_TYPE, TOKEN_VARIABLE, authorization, is_loopback

_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
_TIMEOUT = urllib3.Timeout(connect=5, read=60)


class HttpTransport:
    def __init__(self, location: str, token: str, ca_pem: str) -> None:
        url = _parsed(location)
        self._server = f"{url.scheme}://{url.netloc}"
        self._route = (url.path or "").rstrip("/") + INDEX_ROUTE
        self._headers = {"Authorization": authorization(token), "Content-Type": MEDIA_TYPE}
        context = _tls_context(ca_pem) if url.scheme == "https" else None
        # Without urllib3's retries there are no redirects either, so the token goes nowhere else.
        self._pools = urllib3.PoolManager(maxsize=4, retries=False, timeout=_TIMEOUT, ssl_context=context)
        self._patience = Patience()

    def call(self, request: wire.Request) -> wire.Reply:
        """Sends a request and returns the reply. A fault that may pass is retried, since requests may repeat."""
        body, failures = wire.encode(request), 0
        while True:
            has_connected = True
            try:
                status, media_type, reply = self._post(body)
            except HTTPError as error:
                has_connected = not isinstance(error, ConnectTimeoutError | SSLError)  # the first covers a refusal too
                fault = self._explained(error)
                if _certificate_fault(error):
                    raise fault from None
            else:
                if media_type == MEDIA_TYPE:
                    self._patience.note_answer()
                    return wire.decode_reply(reply, request.format)
                fault = self._refusal(status)
                if status not in _TRANSIENT_STATUSES:
                    raise fault
            failures += 1
            if not self._patience.allows_retry(failures, has_connected=has_connected):
                raise fault
            back_off(failures)

    def close(self) -> None:
        self._pools.clear()

    def _post(self, body: bytes) -> tuple[int, str, bytes]:
        """Returns the response's status, media type and body. It reads no more than a message may hold."""
        response = self._pools.request(
            "POST",
            self._server + self._route,
            body=body,
            headers=self._headers,
            redirect=False,
            preload_content=False,
            decode_content=False,
        )
        try:
            reply = response.read(wire.MAX_MESSAGE_BYTES + 1, decode_content=False)
            # The second read notices a body that was cut short.
            if len(reply) > wire.MAX_MESSAGE_BYTES or response.read(1, decode_content=False):
                response.close()
            return response.status, response.headers.get("Content-Type", ""), reply
        finally:
            response.release_conn()

    def _refusal(self, status: int) -> SyncSearchError:
        """Returns the error for a response that holds no message."""
        if status == 401:
            return UnreachableError(
                f"The index server {self._server} does not accept this token.",
                f"Give the server the token that the vault was set up with. It reads it from `{TOKEN_VARIABLE}`.",
            )
        if status == 413:
            return UnreachableError(
                f"The index server {self._server} refuses a request as too large.",
                "Let any proxy in front of it accept bodies of 4 MiB.",
            )
        return UnreachableError(
            f"{self._server} answered with HTTP {status}, and not as an index server.",
            "If this network has a login page, log in there. Otherwise check the address, and that the server runs.",
        )

    def _explained(self, error: HTTPError) -> SyncSearchError:
        """Returns the error for a request that got no response."""
        if reason := _certificate_fault(error):
            return UnreachableError(
                f"The certificate of the index server {self._server} is not trusted: {reason.rstrip('.')}.",
                "Check the address. A private certificate needs its authority's file. `--index-ca` names that file.",
            )
        if isinstance(error, SSLError):
            return UnreachableError(
                f"No TLS connection could be made to {self._server}.",
                "Give the server a certificate. `syncsearch serve` takes it with `--cert` and `--key`.",
            )
        return UnreachableError(
            f"Cannot reach the index server {self._server}.",
            "Check the network, and that the server is running.",
        )


def _certificate_fault(error: HTTPError) -> str:
    """Returns why the server's certificate was rejected, or nothing if that was not the fault."""
    causes = (cause for cause in error.args if isinstance(cause, ssl.SSLCertVerificationError))
    return next((wire.printable(cause.verify_message) for cause in causes), "")


def _parsed(location: str) -> Url:
    """Parses an index server's address, and refuses one that would expose the token."""
    try:
        url = urllib3.util.parse_url(location)
    except LocationParseError:
        url = Url()
    if not url.host or url.auth or url.query or url.fragment:
        raise UsageError(
            "That is not the address of an index server.",
            f"Write it as https://host:port. The token goes in `{TOKEN_VARIABLE}`.",
        )
    if url.scheme == "http" and not is_loopback(url.host):
        raise UsageError(
            f"Plain http:// would show the token and the searches to the network on the way to {url.host}.",
            "Use https://, or a tunnel to 127.0.0.1.",
        )
    return url


def _tls_context(ca_pem: str) -> ssl.SSLContext:
    """Returns a context that trusts the given private authority alone, or else the system's authorities."""
    # OpenSSL's own list is missing from a bundle, and from python.org's Python for macOS.
    context = (ssl.SSLContext if ca_pem else truststore.SSLContext)(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if not ca_pem:
        return context
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # so that the server's own certificate will do
    try:
        context.load_verify_locations(cadata=ca_pem.encode("ascii", "ignore").decode())
    except (ssl.SSLError, ValueError):
        raise UsageError(
            "The file for the index server's authority holds no certificate.",
            "Give the authority's certificate, in PEM form.",
        ) from None
    return context
