"""Settings of the OCPP server and its stations."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from config.mqtt import MAX_PORT
from config.section import Section

OCPP = "ocpp"


class OcppSettings(Section):
    """The `[ocpp]` section."""

    host: str = Field("127.0.0.1", min_length=1, description="Any but loopback needs passwords.")
    port: int = Field(9000, ge=1, le=MAX_PORT)
    passwords_file: Path | None = Field(None, description='Lines of station = "password".')
    cert_file: Path | None = Field(None, description="A certificate, which switches TLS on.")
    key_file: Path | None = Field(None, description="Its key.")
    cards: tuple[str, ...] | None = Field(None, description="The only cards that may charge.")
    upstream: str | None = Field(None, description="A backend's URL, without the station's name.")
    upstream_ca_file: Path | None = Field(None, description="If not the system's authorities.")
    unknown_cards_offline: bool = Field(True, description="May charge while the backend is away.")
    max_frame_kb: int = Field(256, gt=0, le=16_384, description="A larger frame ends the link.")
    frames_per_s: float = Field(50, gt=0, description="Accepted from one station.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        # Here the value stays out of the message: a URL may hold a password.
        if self.upstream is not None:
            url = urlsplit(self.upstream)
            if url.scheme not in {"ws", "wss"} or not url.hostname or url.port == 0:
                raise ValueError("upstream must be a URL that begins with ws:// or wss://")
            if "@" in url.netloc:
                raise ValueError("upstream must hold no login: give a device upstream_password")
        return self


class StationSettings(Section):
    """What a `[devices.<id>]` section may hold with `profile = "ocpp"`."""

    station: str | None = Field(
        None, pattern=r"^[^/\x00-\x1f]{1,100}$", description="The name with which it connects."
    )
    connector: int = Field(1, ge=1, le=1000, description="In OCPP 2.0.1, the EVSE.")
    password: SecretStr | None = Field(None, description="The station's.")
    upstream_password: SecretStr | None = Field(None, description="If the backend has another.")
    fallback_current_a: float | None = Field(None, ge=0, description="Without Wattloom.")
    rate_unit: Literal["A", "W"] | None = None
    profile_kind: Literal["Absolute", "Relative"] | None = None
    profile_purpose: Literal["TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"] | None = None
    stack_level: int | None = Field(None, ge=0, le=1_000_000)
    keeps_profiles: bool | None = Field(None, description="Also while it has no link.")
    remote_start: bool | None = Field(None, description="Start a car that shows no card.")
    configure_meter: bool = Field(True, description="Ask it to report its power, and often.")
