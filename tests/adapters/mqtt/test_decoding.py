import json
from datetime import UTC, datetime

import pytest

from adapters.mqtt.decoding import decode
from adapters.mqtt.topics import Topics
from scheduler.model.errors import ModelError
from scheduler.online import Arrival, LateCost, PriceSpan

SEVEN, EIGHT = datetime(2031, 1, 1, 7, tzinfo=UTC), datetime(2031, 1, 1, 8, tzinfo=UTC)
JOB = {"energy_kwh": 20, "deadline": "2031-01-01T09:00:00+01:00", "max_power_kw": 11}
SLOT = {"start": "2031-01-01T07:00Z", "end": "2031-01-01T08:00Z"}


def decoded(topic, document):
    return decode(topic, document if isinstance(document, bytes) else json.dumps(document).encode())


def test_every_field_of_an_arrival_reaches_the_event():
    optional = {"min_power_kw": 4.14, "priority": 2, "max_pauses": 1, "session": 17}
    optional |= {"driver": 4711, "reserve_kwh": 5, "mode": "solar"}
    times = {"earliest_start": SLOT["start"], "late_costs": [{"after": SLOT["start"], "cost": 3}]}
    assert decoded("device/car 1/arrive", JOB | optional | times) == Arrival(
        "car 1",
        20,
        EIGHT,
        11,
        4.14,
        earliest_start=SEVEN,
        priority=2,
        max_pauses=1,
        late_costs=[LateCost(SEVEN, 3)],
        session="17",
        driver="4711",
        reserve_kwh=5,
        mode="solar",
    )


@pytest.mark.parametrize(
    ("topic", "document"),
    [
        ("device/a/arrive", JOB | {"priority": -2, "max_pauses": 1, "reserve_kwh": 0.5}),
        ("meter", {"power_kw": -3.5, "currents_a": [1, 2, 3]}),
        ("tariff", {"prices": [SLOT | {"price_per_kwh": 0.25}]}),
        ("forecast", {"pv": [SLOT | {"power_kw": 4}]}),
    ],
)
def test_a_number_in_quotes_is_that_number(topic, document):
    quoted = json.loads(json.dumps(document), parse_int=str, parse_float=str)
    assert decoded(topic, quoted) == decoded(topic, document)


def test_null_stands_for_an_optional_field_left_out():
    assert decoded("device/a/arrive", JOB | {"priority": None}) == decoded("device/a/arrive", JOB)


@pytest.mark.parametrize(
    "document",
    [
        {"prices": [SLOT | {"price_per_kwh": -0.05}]},
        {"data": [SLOT | {"marketprice": -50, "unit": "Eur/MWh"}]},
        {"unit": "ct/kWh", "raw_today": [SLOT | {"value": -5}]},
    ],
)
def test_the_tariff_topic_takes_suppliers_shapes_too(document):
    (price,) = decoded("tariff", document).prices
    assert price == PriceSpan(SEVEN, EIGHT, pytest.approx(-0.05))


@pytest.mark.parametrize(
    ("topic", "document", "reason"),
    [
        ("device/a/arrive", JOB | {"priorty": 1}, "'priorty' (did you mean 'priority'?)"),
        ("forecast", {"pv": [SLOT | {"power_w": 1}]}, "'pv[0].power_w' (did you mean 'power_kw'?)"),
        ("tariff", {"prices": [SLOT | {"price_per_kwh": "x"}]}, "prices[0].price_per_kwh is 'x'"),
        ("tariff", {"prices": [SLOT | {"price_per_kwh": 1}] * 20_001}, "at most 20000"),
        ("device/a/arrive", {"energy_kwh": 1, "max_power_kw": 1}, "deadline is missing"),
        ("device/a/arrive", JOB | {"energy_kwh": -1}, "energy_kwh is -1, but it should be greater"),
        ("device/a/arrive", JOB | {"deadline": "2031-01-01T07:00"}, "needs an offset"),
        ("device/a/arrive", JOB | {"min_power_kw": 12}, "at most max_power_kw"),
        ("device/a/meter", {"power_kw": "unavailable"}, "power_kw is 'unavailable'"),
        ("device/a/meter", b"unavailable", "'unavailable' is not JSON"),
        ("device/a/meter", {}, "needs power_kw or energy_kwh"),
        ("device/a/meter", b" " * 20_000, "20000 bytes, but the limit is 16384"),
        ("limit", b"[" * 17 + b"]" * 17, "nested more than 16"),
        ("limit", b"[" * 5000, "nested more than 16"),
        ("limit", [], "should hold named fields"),
        ("device/a/arive", JOB, "did you mean 'device/+/arrive'?"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_place_and_the_rule(topic, document, reason):
    with pytest.raises(ModelError) as refusal:
        decoded(topic, document)
    assert reason in str(refusal.value)


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "a\0", "a\n", "../x", "x" * 200])
def test_no_id_can_leave_its_topic(name):
    with pytest.raises(ModelError, match="device id"):
        decoded(f"device/{name}/arrive", JOB)
    with pytest.raises(ModelError, match=r"site\.id"):
        Topics(name)
