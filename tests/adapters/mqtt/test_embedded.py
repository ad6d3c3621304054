from dataclasses import replace
from unittest.mock import AsyncMock

import aiomqtt
import pytest
from amqtt.broker import Broker

from adapters.mqtt.client import explain_failure
from adapters.mqtt.embedded import embedded_broker
from adapters.mqtt.options import BrokerError, BrokerOptions
from tests.support.probe import listening


async def test_a_new_client_gets_only_the_retained_messages_it_asked_for():
    async with embedded_broker(BrokerOptions(port=0)) as options, listening(options) as first:
        await first.send("theirs", "1", retain=True)
        await first.send("mine", "2", retain=True)
        await first.expect("mine")
        async with listening(options, filters=["mine"]) as second:
            await second.expect("mine")
            assert [message.topic for message in second.heard] == ["mine"]


@pytest.mark.parametrize("address", ["0.0.0.0", "::"])
async def test_an_address_beyond_loopback_is_refused_without_credentials(address):
    with pytest.raises(BrokerError, match=r"mqtt\.username and mqtt\.password must be set"):
        async with embedded_broker(BrokerOptions(port=0, bind=address)):
            pass


@pytest.mark.parametrize("login", [{"password": "wrong"}, {"username": None, "password": None}])
async def test_credentials_are_demanded_of_every_client(login):
    async with embedded_broker(BrokerOptions(port=0, username="u", password="right")) as options:
        async with listening(options):
            pass
        with pytest.raises(aiomqtt.MqttError) as refusal:
            async with listening(replace(options, **login)):
                pass
    assert "refused the login" in explain_failure(refusal.value, options)


async def test_an_amqtt_that_skips_our_password_check_does_not_start(monkeypatch):
    handle_session = Broker._handle_client_session

    async def let_everyone_in(broker, *arguments):
        broker._authenticate = AsyncMock(return_value=True)
        await handle_session(broker, *arguments)

    monkeypatch.setattr(Broker, "_handle_client_session", let_everyone_in)
    with pytest.raises(BrokerError, match="lets in a wrong password"):
        async with embedded_broker(BrokerOptions(port=0, username="u", password="right")):
            pass


async def test_an_amqtt_without_a_part_that_we_override_does_not_start(monkeypatch):
    monkeypatch.delattr(Broker, "_authenticate")
    with pytest.raises(BrokerError, match="has no _authenticate"):
        async with embedded_broker(BrokerOptions(port=0)):
            pass


async def test_a_busy_port_says_which_settings_to_change():
    async with embedded_broker(BrokerOptions(port=0)) as taken:
        with pytest.raises(BrokerError, match=r"set mqtt\.host to use it"):
            async with embedded_broker(taken):
                pass
