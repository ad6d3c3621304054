"""A grid operator's limit that a relay or a topic switches."""

import pytest

from tests.support import vendors
from tests.support.configured import PatientClock, site_daemon
from tests.support.probe import listening, until

TWO_STEPS = """
    site.capacity_kw = 11
    grid_limits.dimming = {capacity_kw = 4.2, topic = "box/status/input:0", path = "state"}
    grid_limits.lockout = {capacity_kw = 1, topic = "ripple", invert = true}
"""


async def limit_is(site, limit_kw):
    await until(lambda: site.view.decision.limit_kw == limit_kw)


async def test_the_lowest_limit_holds_and_none_lifts_another(broker):
    async with listening(broker.options) as probe, site_daemon(broker, TWO_STEPS) as site:
        steps = [
            ("box/status/input:0", {"state": True}, 4.2),
            ("ripple", "0", 1),
            ("wattloom/default/limit", {"capacity_kw": 6}, 1),
            ("ripple", "unavailable", 1),
            ("ripple", "ON", 4.2),
            ("box/status/input:0", {"state": False}, 6),
        ]
        for topic, payload, limit_kw in steps:
            await probe.send(topic, payload)
            await limit_is(site, limit_kw)


@pytest.mark.parametrize(("settings", "limit_kw"), [(TWO_STEPS, 1), ("site.capacity_kw = 11", 11)])
async def test_a_limit_outlives_a_restart_but_not_its_setting(broker, tmp_path, settings, limit_kw):
    async with listening(broker.options) as probe:
        async with site_daemon(broker, TWO_STEPS, state_dir=tmp_path) as site:
            await probe.send("ripple", "off")
            await limit_is(site, 1)
        async with site_daemon(broker, settings, state_dir=tmp_path) as site:
            assert site.view.decision.limit_kw == limit_kw


async def test_a_relay_behind_a_profile_is_read_and_never_switched(broker):
    relay, clock = vendors.ShellySwitch("relay"), PatientClock(speed=20)
    relay.enabled = True
    settings = """
        site.capacity_kw = 11
        grid_limits.dimming = {capacity_kw = 4.2, profile = "shelly", topic = "relay"}
    """
    async with relay.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        await limit_is(site, 4.2)
        relay.switch(False)
        await limit_is(site, 11)
    assert relay.commands == []
