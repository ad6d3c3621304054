"""The topics of one site, and the ids that may stand in them."""

import re
from dataclasses import dataclass

from adapters.mqtt.limits import MAX_ID_LENGTH
from scheduler.model.errors import require

_SITE_ID = re.compile(r"\w[\w.-]{0,63}")


def check_site_id(site_id: str) -> None:
    """A site's id also names its state file, so it is held to more than a device's."""
    rule = "it must be 1 to 64 letters, digits, '_', '-' or '.', and not begin with '-' or '.'"
    require(_SITE_ID.fullmatch(site_id) is not None, "site.id", site_id, rule)


def check_device_id(device_id: str) -> None:
    fits = 0 < len(device_id) <= MAX_ID_LENGTH and device_id.isprintable()
    rule = f"it must be 1 to {MAX_ID_LENGTH} printable characters, none of them '/', '+' or '#'"
    shown = device_id[: MAX_ID_LENGTH + 1]
    require(fits and not set(device_id) & set("/+#"), "the device id", shown, rule)


@dataclass(frozen=True)
class Topics:
    site_id: str

    def __post_init__(self) -> None:
        check_site_id(self.site_id)

    @property
    def prefix(self) -> str:
        return f"wattloom/{self.site_id}/"

    def site(self, name: str) -> str:
        return self.prefix + name

    def device(self, device_id: str, name: str) -> str:
        check_device_id(device_id)
        return f"{self.prefix}device/{device_id}/{name}"

    def storage(self, storage_id: str, name: str) -> str:
        check_device_id(storage_id)
        return f"{self.prefix}storage/{storage_id}/{name}"


def split_topic(topic: str) -> tuple[str, str | None]:
    """Turn `device/7/arrive` into its pattern `device/+/arrive` and the id; `limit` has no id."""
    first, _, rest = topic.partition("/")
    device_id, slash, name = rest.rpartition("/")
    if first in ("device", "vehicle", "storage") and slash:
        return f"{first}/+/{name}", device_id
    return topic, None
