"""What the OCPP server is told about itself and its stations."""

import ssl
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from adapters.addresses import is_loopback, seen_locally
from adapters.devices import JobDefaults
from adapters.ocpp.wire.profile import ProfileKind, Purpose, Unit
from scheduler.model.errors import ModelError, require


@dataclass(frozen=True, kw_only=True)
class ConnectorOptions:
    """One connector. What is None is found out.

    Attributes:
        id: Its id at the site. It needs a `DeviceSpec` with phases, `max_current_a` and `confirms`.
        number: Its number at the station; in OCPP 2.0.1, that of the EVSE.
        fallback_current_a: What it may draw without Wattloom.
        keeps_profiles: It holds on to its profiles while it has no link.
        remote_start: Start a transaction when a car is plugged in and nobody shows a card.
    """

    id: str
    defaults: JobDefaults
    number: int = 1
    fallback_current_a: float | None = None
    rate_unit: Unit | None = None
    profile_kind: ProfileKind | None = None
    profile_purpose: Purpose | None = None
    stack_level: int | None = None
    keeps_profiles: bool | None = None
    remote_start: bool | None = None


@dataclass(frozen=True, kw_only=True)
class StationOptions:
    """One station.

    Attributes:
        upstream_password: For the backend, if that is not the station's own.
        configure_meter: Ask it to report its power, and often enough.
    """

    name: str
    connectors: Sequence[ConnectorOptions]
    password: str | None = field(default=None, repr=False)
    upstream_password: str | None = field(default=None, repr=False)
    configure_meter: bool = True


@dataclass(frozen=True, kw_only=True)
class OcppOptions:
    """The server.

    Attributes:
        host: The address to listen on. Any but loopback needs a password for each station.
        cards: The only cards that may charge, if given.
        upstream: The backend's URL, to which each station's name is added.
        unknown_cards_offline: While the backend is away, accept cards that it has not judged.
        others_kw: The most that each other device draws, if it keeps its last command for ever.
    """

    stations: Sequence[StationOptions] = ()
    host: str = "127.0.0.1"
    port: int = 9000
    cert_file: Path | None = None
    key_file: Path | None = None
    cards: Collection[str] | None = field(default=None, repr=False)
    upstream: str | None = None
    upstream_ca_file: Path | None = None
    unknown_cards_offline: bool = True
    max_frame_kb: int = 256
    frames_per_s: float = 50.0
    others_kw: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not is_loopback(self.host):
            lacking = ", ".join(each.name for each in self.stations if not each.password)
            rule = f"beyond loopback each station needs a password, and there is none for {lacking}"
            require(not lacking, "ocpp.host", self.host, rule)

    @property
    def connectors(self) -> list[ConnectorOptions]:
        return [connector for station in self.stations for connector in station.connectors]

    def url(self, station: str) -> str:
        return url_of(self.host, self.port, station, is_secure=self.cert_file is not None)

    def server_tls(self) -> ssl.SSLContext | None:
        if self.cert_file is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise ModelError(
                f"ocpp.cert_file {self.cert_file} and its key cannot be used ({error}): "
                "they must be PEM files, and the key must have no password"
            ) from None
        return context

    def upstream_tls(self) -> ssl.SSLContext | None:
        if self.upstream_ca_file is None:
            return None
        try:
            return ssl.create_default_context(cafile=self.upstream_ca_file)
        except OSError as error:
            problem = f"ocpp.upstream_ca_file {self.upstream_ca_file} cannot be used ({error})"
            raise ModelError(problem) from None


def url_of(bound: str, port: int, station: str, *, is_secure: bool = False) -> str:
    """Where a station connects, as seen from this machine."""
    host = seen_locally(bound)
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return f"{'wss' if is_secure else 'ws'}://{address}/ocpp/{quote(station, safe='')}"
