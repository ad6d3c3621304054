"""Where the dashboard listens, and what it asks of its users."""

import re
from dataclasses import dataclass, field

from adapters.addresses import is_loopback, seen_locally
from scheduler.model.errors import ModelError, require

_TOKEN = re.compile(r"[!-~]+")
_PAGE_URL = re.compile(r"https?://[^\s/?#@]{1,200}(/[^\s?#]{0,200})?")


def check_page_url(name: str, url: str) -> None:
    rule = "it must be an address such as https://garage.example/, without ? or #"
    require(_PAGE_URL.fullmatch(url) is not None, name, url[:80], rule)


@dataclass(frozen=True)
class WebOptions:
    """The dashboard's address and token.

    Args:
        host: The address to listen on. Any but loopback needs a token.
        port: 0 takes a free one.
        token: Asked of every request that shows or changes the site.
        or_any_port: Take a free port if `port` is in use.
        public_url: The dashboard's address as phones reach it, for the chargers' links. The
            default is the address at which the dashboard was opened.
    """

    host: str = "127.0.0.1"
    port: int = 8421
    token: str | None = field(default=None, repr=False)
    or_any_port: bool = False
    public_url: str | None = None

    def __post_init__(self) -> None:
        require(0 <= self.port <= 65535, "http.port", self.port, "it must be from 0 to 65535")
        if self.public_url is not None:
            check_page_url("http.public_url", self.public_url)
        if self.token is None:
            rule = "an address beyond loopback needs a token: set WATTLOOM_HTTP__TOKEN"
            require(is_loopback(self.host), "http.host", self.host, rule)
        elif not _TOKEN.fullmatch(self.token):
            raise ModelError("http.token must be ASCII letters, digits and signs, without spaces")

    @property
    def url(self) -> str:
        """The dashboard's address, as seen from its own machine."""
        host = seen_locally(self.host)
        return f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"
