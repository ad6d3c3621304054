"""A seeded stream of messages, each of which breaks the contract."""

import json
import random

from adapters.mqtt.limits import MAX_DEVICE_PAYLOAD_BYTES, MAX_SITE_PAYLOAD_BYTES
from tests.support.site import in_hours

NOT_NUMBERS = ["unavailable", "", "7 kW", True, [], {}, float("nan"), float("inf"), 1e300, 10**400]
NOT_TIMES = ["tomorrow", "", "2031-02-30T07:00Z", "2031-01-01T07:00", "0001-01-01T00:00+14:00", 17]
NOT_OBJECTS = [b"", b"null", b"7", b"[]", b"unavailable", b'"text"', b"\xff\xfe{\0}\0", b"{}{}"]


def bad_messages(count, seed, device="car"):
    """Pairs of a topic, without the prefix, and its payload."""
    chance = random.Random(seed)
    start, end = in_hours(1).isoformat(), in_hours(9).isoformat()
    valid = {
        f"device/{device}/arrive": {"energy_kwh": 9, "deadline": end, "max_power_kw": 7},
        f"device/{device}/update": {"energy_kwh": 9, "deadline": end},
        f"device/{device}/depart": {},
        f"device/{device}/meter": {"power_kw": 3, "energy_kwh": 5},
        "tariff": {"prices": [{"start": start, "end": end, "price_per_kwh": 0.3}]},
        "limit": {"capacity_kw": 5, "start": start, "end": end},
        "forecast": {"pv": [{"start": start, "end": end, "power_kw": 4}]},
        "meter": {"power_kw": 3},
    }
    for index in range(count):
        topic = chance.choice(list(valid))
        if index % 2000 == 1:
            yield "tariff", b" " * MAX_SITE_PAYLOAD_BYTES + b"{}"
        else:
            yield topic, _spoil(json.loads(json.dumps(valid[topic])), chance)


def _spoil(document, chance):
    text = json.dumps(document).encode()
    match chance.randrange(10):
        case 0:
            return text[: chance.randrange(len(text))]
        case 1:
            return b"\0" + chance.randbytes(chance.randrange(200))
        case 2:
            return chance.choice(NOT_OBJECTS)
        case 3:
            depth = chance.choice([20, 300, 5000])
            return b"[" * depth + b"]" * depth
        case 4:
            return json.dumps({"padding": "x" * MAX_DEVICE_PAYLOAD_BYTES}).encode()
        case _:
            return json.dumps(_spoil_a_field(document, chance)).encode()


def _spoil_a_field(document, chance):
    lists = [value for value in document.values() if isinstance(value, list)]
    fields = lists[0][0] if lists else document
    if not fields or chance.random() < 0.3:
        fields[chance.choice(["energy_kw", "Deadline", "\ud800", "<b>", "x" * 900])] = 1
    else:
        name = chance.choice(list(fields))
        fields[name] = chance.choice(NOT_TIMES if isinstance(fields[name], str) else NOT_NUMBERS)
    return document
