"""The one mechanism of all feeds: when to ask, how to back off, and what health says."""

import asyncio
import hashlib
import random
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Protocol

from adapters.daemon import Daemon
from adapters.feeds.client import Access, Client, FeedError, Quota
from adapters.logs import get_logger
from scheduler.model.errors import ModelError
from scheduler.online import Forecast, Tariff

log = get_logger(__name__)

VERSION = 1
FIRST_RETRY = timedelta(seconds=30)
LONGEST_RETRY = timedelta(minutes=30)

_TICK_S = 30.0
# Many sites ask one service, and should not all come in the same second.
_MOST_SPREAD = timedelta(minutes=3)
_NEVER = datetime.fromtimestamp(0, UTC)


class Delivery(NamedTuple):
    """An event for the scheduler, how far ahead it reaches, and what the user should know of it."""

    event: Tariff | Forecast
    until: datetime
    warnings: tuple[str, ...] = ()


class Feed(Protocol):
    """What a poller needs to know of prices or of a forecast.

    Attributes:
        part: Its name in health and in the state file.
        title: The service's name.
        identity: Changes with the settings that say what is fetched.
        requests: How many one fetch usually makes.
    """

    part: str
    title: str
    identity: str
    access: Access
    quota: Quota
    requests: int

    def fetch(self, client: Client, now: datetime) -> AsyncIterator[Delivery]:
        """What has come counts, even if a later request fails."""

    def next_fetch(self, now: datetime, until: datetime) -> datetime:
        """When to ask again after a success, with data that reaches `until`."""

    def lack(self, now: datetime, until: datetime, fetched: datetime) -> str | None:
        """What is missing that should be there by now."""


async def fetch(
    feed: Feed, client: Client, now: datetime, take: Callable[[Delivery], object]
) -> FeedError | None:
    """Fetch once. Neither the warnings nor the error hold a secret."""
    hide = feed.access.without_secrets
    try:
        async for delivery in feed.fetch(client, now):
            take(delivery._replace(warnings=tuple(map(hide, delivery.warnings))))
    except FeedError as error:
        return FeedError(hide(str(error)), error.retry_at)
    except ModelError as error:
        return FeedError(f"the reply cannot be used: {hide(str(error))}")
    except Exception as error:  # No reply, however odd, may end the feed.
        return FeedError(f"the reply cannot be read: {type(error).__name__}: {hide(str(error))}")
    return None


class Poller:
    """A daemon's extension that keeps one feed up to date.

    The scheduler keeps the last good data. The quota is counted in the state file, so that a
    daemon that keeps restarting stays within it too.
    """

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._name = f"feed.{feed.part}"
        self._settings = hashlib.sha256(f"{feed.identity} {feed.access.url}".encode()).hexdigest()[
            :16
        ]
        self._asked: list[datetime] = []
        self._wanted = self._retry_at = self._until = self._fetched = _NEVER
        self._failures = 0
        self._error: FeedError | None = None
        self._warned: set[str] = set()

    async def __call__(self, daemon: Daemon) -> None:
        self.resume(daemon)
        while True:
            await self.step(daemon)
            wait_s = (self.due - daemon.clock.now()).total_seconds()
            await asyncio.sleep(min(max(wait_s, 0), _TICK_S) / daemon.clock.speed)

    @property
    def due(self) -> datetime:
        """When the next fetch is both wanted and allowed."""
        limit, period = self._feed.quota
        in_the_way = self._asked[: max(len(self._asked) + self._feed.requests - limit, 0)]
        return max(self._wanted, self._retry_at, *(time + period for time in in_the_way))

    def resume(self, daemon: Daemon) -> None:
        kept = daemon.recall(self._name)
        if kept and kept["version"] == VERSION and kept["settings"] == self._settings:
            self._asked = list(map(datetime.fromisoformat, kept["asked"]))
            self._retry_at, self._until, self._fetched = (
                datetime.fromisoformat(kept[name]) for name in ("retry_at", "until", "fetched")
            )

    async def step(self, daemon: Daemon) -> None:
        """Fetch if that is due, and bring health up to date."""
        now = daemon.clock.now()
        if self._asked and now < self._asked[-1] - FIRST_RETRY:  # The clock was set back.
            self._asked = [now] * len(self._asked[-self._feed.requests :])
            self._wanted = self._retry_at = _NEVER
        if now >= self.due:
            await self._fetch(daemon, now)
        lack = self._feed.lack(daemon.clock.now(), self._until, self._fetched)
        cause = f" ({self._feed.title}: {self._error})" if self._error else ""
        daemon.report(self._feed.part, lack and lack + cause)

    async def _fetch(self, daemon: Daemon, now: datetime) -> None:
        client = Client(self._feed.access, daemon.clock.now)
        self._error = await fetch(self._feed, client, now, lambda news: self._take(daemon, news))
        now = daemon.clock.now()
        recent = [time for time in self._asked if time > now - self._feed.quota.period]
        self._asked = [*recent, *[now] * client.requests]
        if self._error is None:
            self._failures, wait = 0, self._feed.next_fetch(now, self._until) - now
        else:
            wait = min(FIRST_RETRY * 2 ** min(self._failures, 10), LONGEST_RETRY)
            self._failures += 1
            self._retry_at = self._error.retry_at or _NEVER
            log.warning("a fetch failed", service=self._feed.title, reason=str(self._error))
        self._wanted = now + wait + random.random() * min(wait / 10, _MOST_SPREAD)
        times = {"retry_at": self._retry_at, "until": self._until, "fetched": self._fetched}
        daemon.keep(
            self._name,
            {"version": VERSION, "settings": self._settings}
            | {"asked": [time.isoformat() for time in self._asked]}
            | {name: time.isoformat() for name, time in times.items()},
        )

    def _take(self, daemon: Daemon, delivery: Delivery) -> None:
        daemon.apply(delivery.event)
        if delivery.until > self._until:
            log.info(f"{self._feed.part} fetched", until=delivery.until.isoformat())
        self._until, self._fetched = max(self._until, delivery.until), daemon.clock.now()
        for warning in set(delivery.warnings) - self._warned:
            log.warning(warning, service=self._feed.title)
        self._warned = set(delivery.warnings)
