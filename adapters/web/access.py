"""Who may use the dashboard.

With a token, every request for data carries it in a header, which another site's page cannot
do. Without one the server listens on loopback, where the only stranger is such a page in the
user's own browser: it may send requests across origins, or point its own name at 127.0.0.1.
"""

import hmac
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from adapters.addresses import is_loopback

SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def require_reader(request: web.Request, token: str | None) -> None:
    """Refuse a request that may not see the site."""
    if token is not None:
        _require_token(request, token)
    elif not is_loopback(_host_name(request)):
        raise web.HTTPForbidden(
            text="Without a token the dashboard answers only to localhost. "
            "Set http.token to use it under another name."
        )


def require_own_page(request: web.Request) -> None:
    """Refuse a command that another site's page could have sent."""
    if _is_cross_origin(request):
        raise web.HTTPForbidden(text="Another site's page may not send commands.")
    # A browser sends JSON across origins only after asking for leave, which is never given.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="The Content-Type must be application/json.")


def _require_token(request: web.Request, token: str) -> None:
    scheme, _, offered = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    matches = hmac.compare_digest(offered.encode(errors="replace"), token.encode())
    if scheme.lower() != "bearer" or not matches:
        raise web.HTTPUnauthorized(
            text="Send the site's token as 'Authorization: Bearer <token>'.",
            headers={hdrs.WWW_AUTHENTICATE: "Bearer"},
        )


def _host_name(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return ""


def _is_cross_origin(request: web.Request) -> bool:
    # The browser's own verdict also holds behind a proxy that rewrites Host.
    if (site := request.headers.get("Sec-Fetch-Site")) is not None:
        return site != "same-origin"
    origin = request.headers.get(hdrs.ORIGIN)
    return origin is not None and origin.partition("://")[2] != request.host
