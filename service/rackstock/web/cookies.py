"""The sign-in cookie, and the CSRF token that every form carries.

The service stores neither. The cookie holds the API key itself, which is checked on every request,
so any API process accepts the cookie and revoking the key ends the session.
"""

import hmac
import secrets
from urllib.parse import quote, unquote

from fastapi import Request, Response

from rackstock.errors import ForbiddenError

_KEY, _NONCE = "rackstock_key", "rackstock_csrf"
_SIGN_IN_SECONDS = 7 * 24 * 3600


def secret_of(request: Request) -> str:
    """Return the API key in the sign-in cookie, or an empty string if there is none."""
    return unquote(request.cookies.get(_name(request, _KEY), ""))


def keep_secret(request: Request, response: Response, secret: str) -> None:
    """Set the sign-in cookie to an API key, for a week."""
    _set(request, response, _KEY, quote(secret, safe=""), _SIGN_IN_SECONDS)


def forget_secret(request: Request, response: Response) -> None:
    """Delete the sign-in cookie."""
    _set(request, response, _KEY, "", 0)


def form_token(request: Request) -> str:
    """Return the CSRF token for this browser and API key.

    It may create a nonce, so call `keep_nonce` on the response.
    """
    nonce = request.cookies.get(_name(request, _NONCE)) or request.scope.setdefault(
        _NONCE, secrets.token_urlsafe()
    )
    return hmac.new(nonce.encode(), secret_of(request).encode(), "sha256").hexdigest()


def keep_nonce(request: Request, response: Response) -> None:
    """Set the CSRF cookie, if `form_token` created a nonce during this request."""
    if nonce := request.scope.get(_NONCE):
        _set(request, response, _NONCE, nonce, None)


def check_site(request: Request) -> None:
    """Raise `ForbiddenError` if the `Sec-Fetch-Site` header shows a cross-origin request."""
    if request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
        raise _forged()


def check_token(request: Request, sent: object) -> None:
    """Raise `ForbiddenError` unless `sent` is the request's CSRF token."""
    if not (
        isinstance(sent, str) and sent.isascii() and hmac.compare_digest(sent, form_token(request))
    ):
        raise _forged()


def _forged() -> ForbiddenError:
    return ForbiddenError(
        "The form is out of date, or came from another site. Reload its page and send it again."
    )


def _is_secure(request: Request) -> bool:
    return bool(request.scope["scheme"] == "https")


def _name(request: Request, name: str) -> str:
    # Browsers let no other subdomain set a cookie with this prefix.
    return f"__Host-{name}" if _is_secure(request) else name


def _set(request: Request, response: Response, name: str, value: str, seconds: int | None) -> None:
    response.set_cookie(
        _name(request, name),
        value,
        max_age=seconds,
        secure=_is_secure(request),
        httponly=True,
        samesite="lax",
    )
