"""How often a device is written to."""

import pytest

from adapters.devices import Endpoint, load_profile
from adapters.devices.commander import OFF, Commander, Target
from adapters.devices.delivery import Delivery
from adapters.devices.endpoint import Reading
from adapters.devices.thinning import Thinner
from scheduler.online import Setpoint


@pytest.fixture
def sent():
    return []


@pytest.fixture
def commander(sent):
    """A go-eCharger that has been told 10 A at time 0."""
    made = Commander(Endpoint(load_profile("go-e"), "e"), lambda *message: sent.append(message))
    made.aim(Target(on=True, amps=10, watts=6900), 0)
    assert sent == [("e/amp/set", "10"), ("e/frc/set", "2")]
    sent.clear()
    return made


@pytest.fixture
def delivery():
    """A device that has been told 6.9 kW at time 0, and takes 15 s to settle."""
    made = Delivery(Setpoint("it", 0), settle_s=15)
    made.aim(Setpoint("it", 6.9), 0)
    return made


def test_only_what_changes_is_written(commander, sent):
    commander.aim(Target(on=True, amps=10, watts=6901), 1)
    commander.aim(Target(on=True, amps=8, watts=5520), 2)
    commander.aim(OFF, 3)
    commander.tick(10_000)
    assert sent == [("e/amp/set", "8"), ("e/frc/set", "1")]


def test_a_command_counts_as_taken_once_the_device_repeats_it(commander):
    verdicts = [commander.verdict]
    for reading in [("enabled", True), ("current", 16), ("current", 10), ("released", True)]:
        commander.hear(Reading(*reading))
        verdicts.append(commander.verdict)
    assert verdicts == [None, None, False, True, False]


def test_a_device_that_stays_wrong_is_told_again_at_doubling_intervals(delivery):
    delivery.answer(accepted=False)
    times = [second for second in range(2000) if delivery.take_retry(second)]
    assert times == [15, 45, 105, 225, 465, 945, 1545]
    assert delivery.is_ignored

    delivery.answer(accepted=True)
    assert not delivery.take_retry(9000)
    assert not delivery.is_ignored


def test_silence_is_a_reason_to_repeat_only_a_reduction(delivery):
    assert not delivery.take_retry(100)
    delivery.aim(Setpoint("it", 4.2), 100)
    assert delivery.take_retry(115)


def test_a_high_draw_counts_only_once_the_device_has_had_time_to_settle(delivery):
    delivery.measure(11.0, 5)
    assert not delivery.take_retry(20)
    delivery.measure(7.5, 21)
    assert not delivery.take_retry(22)
    delivery.measure(11.0, 23)
    assert delivery.take_retry(24)


def test_a_dead_man_timer_is_fed_only_while_the_device_is_on(sent):
    shelly = Commander(Endpoint(load_profile("shelly"), "s"), lambda _, text: sent.append(text))
    for second in range(2000):
        shelly.aim(Target(on=second < 1000), second)
        shelly.tick(second)
    assert ["toggle_after" in text for text in sent] == [True, True, True, True, False]


def test_a_step_in_a_reading_passes_at_once_and_noise_only_now_and_then():
    thinner = Thinner(step=0.1, every_s=10)
    readings = {0: 5.0, 1: 5.05, 2: 6.0, 3: 6.01, 12: 6.02}
    assert [at for at, kw in readings.items() if thinner.passes([kw], at)] == [0, 2, 12]
