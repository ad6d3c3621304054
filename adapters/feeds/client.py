"""Asks a service over HTTP, with bounds on time and size, and keeps secrets out of errors."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import quote, quote_plus

import aiohttp
from yarl import URL

from adapters.addresses import is_loopback

MAX_REPLY_BYTES = 4 * 2**20

_USER_AGENT = "Wattloom"
_LONGEST_WAIT = timedelta(days=1)
_SHORTEST_SECRET = 6
_SECRET_PART = re.compile(r"[\w.~%-]{16,}")


class FeedError(Exception):
    """A fetch failed. `retry_at` is when the service wants to be asked again, if it says."""

    def __init__(self, reason: str, retry_at: datetime | None = None) -> None:
        super().__init__(reason)
        self.retry_at = retry_at


class Quota(NamedTuple):
    """A service takes at most this many requests in any such period."""

    requests: int
    period: timedelta


@dataclass(frozen=True)
class Access:
    """How to reach a service.

    Args:
        url: Replaces the service's scheme and host, for a proxy or a test.
        token: The user's key to the service.
        timeout_s: For one request, with all of its reply.
    """

    url: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    timeout_s: float = 20.0

    def address(self, host: str, path: str) -> URL:
        base = URL(self.url or f"https://{host}")
        return base.with_path(base.path.rstrip("/") + path)

    def without_secrets(self, text: str) -> str:
        for secret in sorted(self._secrets(), key=len, reverse=True):
            for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
                # A message may hold only the start of a long text.
                head, tail = map(
                    re.escape, (spelling[:_SHORTEST_SECRET], spelling[_SHORTEST_SECRET:])
                )
                text = re.sub(rf"{head}(?:{tail}|[\w.~%+=-]*)", "***", text)
        return text

    def _secrets(self) -> Iterator[str]:
        url = URL(self.url or "")
        yield from filter(None, (self.token, url.password))
        yield from (value for value in url.query.values() if len(value) >= _SHORTEST_SECRET)
        yield from _SECRET_PART.findall(url.path)


class Reply(NamedTuple):
    status: int
    body: bytes


class Client:
    """Makes the requests of one fetch.

    Attributes:
        requests: How many it has made.
    """

    def __init__(self, access: Access, now: Callable[[], datetime]) -> None:
        self.requests = 0
        self._access, self._now = access, now

    async def ask(
        self,
        url: URL,
        *,
        post: Mapping[str, object] | None = None,
        bearer: str | None = None,
        also_expect: tuple[int, ...] = (),
        follow_redirects: bool = False,
    ) -> Reply:
        """The reply, if its status says success or is expected."""
        self.requests += 1
        headers = {"User-Agent": _USER_AGENT} | (
            {"Authorization": f"Bearer {bearer}"} if bearer else {}
        )
        timeout = aiohttp.ClientTimeout(total=self._access.timeout_s)
        use_proxy = not is_loopback(url.host or "")
        try:
            async with (
                aiohttp.ClientSession(headers=headers, timeout=timeout, trust_env=use_proxy) as web,
                web.request(
                    "POST" if post else "GET", url, json=post, allow_redirects=follow_redirects
                ) as response,
            ):
                reply = Reply(response.status, await _body(response))
        except TimeoutError:
            raise FeedError(f"no answer came within {self._access.timeout_s:g} s") from None
        except aiohttp.ClientConnectorError as error:
            raise FeedError(f"{url.host} cannot be reached: {error.os_error}") from None
        except (aiohttp.ClientError, ValueError) as error:
            # These errors would show the whole address.
            raise FeedError(f"the exchange failed with {type(error).__name__}") from None
        if reply.status // 100 == 2 or reply.status in also_expect:
            return reply
        raise FeedError(_complaint(reply), _retry_time(response.headers, reply.body, self._now()))


async def _body(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for block in response.content.iter_chunked(2**16):
        body += block
        if len(body) > MAX_REPLY_BYTES:
            raise FeedError(f"the reply is larger than the limit of {MAX_REPLY_BYTES >> 20} MiB")
    return bytes(body)


def _complaint(reply: Reply) -> str:
    phrase = next((f" ({each.phrase})" for each in HTTPStatus if each == reply.status), "")
    if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        advice = "; check the token"
    elif reply.status // 100 == 4 and reply.status != HTTPStatus.TOO_MANY_REQUESTS:
        advice = "; check the settings"
    else:
        advice = ""
    return f"the answer was HTTP {reply.status}{phrase}{advice}"


def _retry_time(headers: Mapping[str, str], body: bytes, now: datetime) -> datetime | None:
    """The standard header gives seconds or a date. Forecast.Solar has two places of its own."""
    header = headers.get("Retry-After", "")
    readings: list[Callable[[], datetime]] = [
        lambda: now + timedelta(seconds=min(float(header), _LONGEST_WAIT.total_seconds())),
        lambda: parsedate_to_datetime(header),
        lambda: datetime.fromisoformat(headers["X-Ratelimit-Retry-At"]),
        lambda: datetime.fromisoformat(json.loads(body)["message"]["ratelimit"]["retry-at"]),
    ]
    for read in readings:
        with suppress(ValueError, TypeError, LookupError, OverflowError, RecursionError):
            return min(read(), now + _LONGEST_WAIT)
    return None
