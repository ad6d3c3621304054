"""The versions of OCPP that Wattloom speaks."""

from adapters.ocpp.wire.v16 import Ocpp16
from adapters.ocpp.wire.v201 import Ocpp201
from adapters.ocpp.wire.version import Version

VERSIONS: dict[str, Version] = {each.subprotocol: each for each in (Ocpp201(), Ocpp16())}


def version_of(subprotocol: str | None) -> Version:
    """Some older stations name no subprotocol, and those speak 1.6."""
    return VERSIONS[subprotocol or "ocpp1.6"]
