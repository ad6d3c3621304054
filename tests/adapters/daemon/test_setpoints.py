import json
import random
from datetime import UTC, datetime, timedelta

import pytest

from adapters.daemon.setpoints import SetpointBook, lowered
from scheduler.online import Arrival, DeviceSpec, RollingScheduler, Setpoint, Site

NOW, RENEWAL, LIMIT_KW = datetime(2031, 1, 1, tzinfo=UTC), timedelta(minutes=1), 12


def random_split(chance):
    cuts = [0, *sorted(chance.choices(range(LIMIT_KW + 1), k=3)), LIMIT_KW]
    return [Setpoint(name, cuts[i + 1] - cuts[i]) for i, name in enumerate("abcd")]


@pytest.mark.parametrize("seed", range(3))
def test_the_limit_holds_after_every_message_wherever_a_crash_falls(seed):
    chance, held, stored = random.Random(seed), {}, "{}"

    def deliver(batch):
        count = chance.choice([len(batch), chance.randint(0, len(batch))])
        for setpoint in batch[:count]:
            held[setpoint.device] = setpoint.power_kw
            assert sum(held.values()) <= LIMIT_KW
        return count == len(batch) and chance.random() < 0.8

    for _ in range(2000):
        book = SetpointBook(json.loads(stored))
        alive = deliver(book.resume())
        while alive:
            batch = book.batch(random_split(chance), NOW, RENEWAL)
            delivered = deliver(batch.harmless)
            if delivered or chance.random() < 0.5:
                stored = json.dumps(book.snapshot())
            alive = delivered and deliver(batch.increases)
            book.confirm()


@pytest.mark.parametrize("seed", range(3))
def test_the_brokers_copies_keep_the_limit_when_it_catches_up_after_an_outage(seed):
    chance, book, retained = random.Random(seed), SetpointBook({}), {}
    for _ in range(500):
        for _ in range(chance.randrange(4)):
            book.batch(random_split(chance), NOW, RENEWAL, only="abcd")
        repeated, batch = book.resume(), book.batch(random_split(chance), NOW, RENEWAL)
        for setpoint in repeated + batch.harmless + batch.increases:
            retained[setpoint.device] = setpoint.power_kw
            assert sum(retained.values()) <= LIMIT_KW
        book.confirm()


@pytest.mark.parametrize(("seconds", "is_renewed"), [(59, False), (60, True), (-1, True)])
def test_a_setpoint_is_renewed_when_due_or_when_the_clock_went_back(seconds, is_renewed):
    book = SetpointBook({})
    book.batch([Setpoint("a", 7)], NOW, RENEWAL)
    assert bool(book.batch([], NOW + timedelta(seconds=seconds), RENEWAL).harmless) == is_renewed


@pytest.mark.parametrize(("most_kw", "current_a"), [(20, 16), (2, 8), (1.38, 6), (1.3, 0)])
def test_a_shutdown_setpoint_keeps_to_whole_amps_and_the_minimum(most_kw, current_a):
    spec = DeviceSpec(phases=[1])
    rolling = RollingScheduler(Site(20, default_device=spec))
    rolling.apply(Arrival("a", 50, NOW + timedelta(hours=1), 3.68), NOW)
    safe = lowered(rolling.decide(NOW).statuses["a"], spec, most_kw)
    assert (safe.power_kw, safe.current_a) == pytest.approx((0.23 * current_a, current_a))
