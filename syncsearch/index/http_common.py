"""What the HTTP client and server agree on."""

import ipaddress
import re

from syncsearch.errors import UsageError

INDEX_ROUTE = "/index"
HEALTH_ROUTE = "/health"
MEDIA_TYPE = "application/x-syncsearch-index"
TOKEN_VARIABLE = "SYNCSEARCH_INDEX_TOKEN"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def authorization(token: str) -> str:
    """Returns the value of the Authorization header. Raises UsageError if HTTP cannot carry the token."""
    if not token:
        raise UsageError(
            "An index server needs a token.",
            f"Give the server and the vault the same long random string. `{TOKEN_VARIABLE}` holds it.",
        )
    if not re.fullmatch(r"[!-~]{1,1024}", token):
        raise UsageError(
            "The index token cannot be sent over HTTP.",
            f"Use at most 1,024 ASCII letters, digits and signs, with no spaces. `{TOKEN_VARIABLE}` holds it.",
        )
    return f"Bearer {token}"
