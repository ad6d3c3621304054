"""Each charger's link. Its key opens that charger's page and nothing else."""

import base64
import hmac
import secrets
from typing import Any, Self
from urllib.parse import urlencode

import segno
from pydantic import BaseModel, Field

from adapters.daemon import Daemon
from scheduler.model.errors import require

VERSION = 1
_DOCUMENT = "links"
_KEY_BYTES = 15


class Keys:
    """A key is a signature of the device's id, so only one secret and the renewals are stored."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def opens(self, device: str, offered: str) -> bool:
        kept = self._kept()
        return kept is not None and hmac.compare_digest(
            offered.encode(errors="replace"), _key(kept, device).encode()
        )

    async def issue(self, device: str, *, renew: bool = False) -> str:
        """Returns once the key is on disk, since it may be printed. Renewing ends the last one."""
        kept = self._kept() or {"version": VERSION, "secret": secrets.token_hex(32), "renewals": {}}
        if renew:
            renewals = kept["renewals"]
            kept = kept | {"renewals": renewals | {device: renewals.get(device, 0) + 1}}
        self._daemon.keep(_DOCUMENT, kept)
        await self._daemon.stored()
        return _key(kept, device)

    def _kept(self) -> dict[str, Any] | None:
        kept: dict[str, Any] | None = self._daemon.recall(_DOCUMENT)
        version = kept["version"] if kept else VERSION
        require(version == VERSION, "the links' version", version, f"it must be {VERSION}")
        return kept


def _key(kept: dict[str, Any], device: str) -> str:
    message = f"{kept['renewals'].get(device, 0)}/{device}".encode(errors="replace")
    signature = hmac.digest(kept["secret"].encode(), message, "sha256")
    return base64.urlsafe_b64encode(signature[:_KEY_BYTES]).decode()


class Link(BaseModel):
    url: str
    qr: list[str] = Field(description="The code's rows, with 1 for dark, and without a border.")

    @classmethod
    def of(cls, page_url: str, device: str, key: str) -> Self:
        """The key stands behind `#`, which a browser sends to no server and so to no log."""
        url = f"{page_url.rstrip('/')}/charger?{urlencode({'device': device})}#{key}"
        code = segno.make_qr(url, error="m")
        return cls(url=url, qr=["".join(map(str, row)) for row in code.matrix])
