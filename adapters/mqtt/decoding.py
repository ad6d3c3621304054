"""Turns a topic and its bytes into an event, or says why it cannot."""

from datetime import tzinfo

from pydantic import ValidationError
from pydantic_core import from_json

from adapters.files.hints import Hints
from adapters.files.prices import looks_per_mwh, prices_from_json
from adapters.logs import get_logger
from adapters.mqtt.fields import Event
from adapters.mqtt.inbound import PAYLOADS
from adapters.mqtt.limits import MAX_DEVICE_PAYLOAD_BYTES, MAX_NESTING, MAX_SITE_PAYLOAD_BYTES
from adapters.mqtt.topics import check_device_id, split_topic
from adapters.validation import explain, shorten, suggestion
from scheduler.model.errors import ModelError
from scheduler.online import PriceSpan, Tariff

log = get_logger(__name__)

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_HAS_SLOTS = ("tariff", "forecast")


def decode(topic: str, payload: bytes, zone: tzinfo | None = None) -> Event:
    """Raises `ModelError` for a bad message.

    Args:
        topic: Without the site's prefix.
        payload: JSON.
        zone: For a price feed whose times have no offset.
    """
    pattern, device = split_topic(topic)
    if pattern not in PAYLOADS:
        raise ModelError(f"unknown topic '{shorten(topic)}'{suggestion(pattern, PAYLOADS)}")
    if device is not None:
        check_device_id(device)
    largest = MAX_SITE_PAYLOAD_BYTES if pattern in _HAS_SLOTS else MAX_DEVICE_PAYLOAD_BYTES
    document = _parse(payload, largest)
    if pattern == "tariff" and b'"price_per_kwh"' not in payload and document != {"prices": []}:
        event = _foreign_tariff(document, zone)
    else:
        event = _event(pattern, document, device or "")
    if isinstance(event, Tariff) and (doubt := looks_per_mwh([s[2] for s in event.prices])):
        log.warning(doubt, topic=topic)
    return event


def _parse(payload: bytes, largest: int) -> object:
    if len(payload) > largest:
        raise ModelError(f"the payload has {len(payload)} bytes, but the limit is {largest}")
    if not payload:
        raise ModelError("the payload is empty, but it should be a JSON object")
    try:
        document = from_json(payload.removeprefix(_BYTE_ORDER_MARK), cache_strings="keys")
    except ValueError as error:
        if "recursion limit" in str(error):
            raise _too_deep() from None
        start = shorten(payload[:200].decode(errors="replace"))
        raise ModelError(f"the payload {start!r} is not JSON: {error}") from None
    _check_nesting(document)
    return document


def _check_nesting(document: object) -> None:
    level = [document]
    for _ in range(MAX_NESTING):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
            if isinstance(child, dict | list)
        ]
        if not level:
            return
    raise _too_deep()


def _too_deep() -> ModelError:
    return ModelError(f"the payload is nested more than {MAX_NESTING} levels deep")


def _event(pattern: str, document: object, device: str) -> Event:
    model = PAYLOADS[pattern]
    try:
        return model.model_validate(document).event(device)
    except ValidationError as error:
        raise ModelError(explain(error, model)) from None


def _foreign_tariff(document: object, zone: tzinfo | None) -> Event:
    """Read prices in the shape of some supplier or home automation system."""
    try:
        found = prices_from_json(document, Hints(zone=zone, notify=log.info))
    except ModelError as error:
        if isinstance(document, dict) and "prices" in document:
            _event("tariff", document, "")  # Ours with a slip, so our message is the better one.
        raise ModelError(f"the payload is no tariff: {error}") from None
    if found.skipped:
        log.warning("prices skipped", count=len(found.skipped), first=found.skipped[0].reason)
    return Tariff([PriceSpan(*span) for span in found.spans])
