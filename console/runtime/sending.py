"""Calling another server."""

from http.client import HTTPException
from urllib import request as http

_TIMEOUT_SECONDS = 10


def send(request: http.Request) -> bytes:
    """Raises OSError. A redirect is an error, since it would carry a secret elsewhere."""
    opener = http.OpenerDirector()
    for handler in (http.HTTPHandler, http.HTTPSHandler, http.UnknownHandler):
        opener.add_handler(handler())
    try:
        with opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
            if not 200 <= response.status < 300:
                raise OSError(f"HTTP {response.status}")
            return bytes(response.read(2**26))
    except (HTTPException, UnicodeError) as error:
        raise OSError(repr(error)) from None
