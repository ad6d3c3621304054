"""Who may connect and charge, and how much they may send."""

import base64
import ssl

import aiohttp
import pytest
import trustme

from tests.support.probe import PATIENCE_S, until


def login(name, password):
    return {"Authorization": "Basic " + base64.b64encode(name + b":" + password).decode()}


async def status_of(park, name="CP1", protocols=("ocpp1.6",), url=None, **more):
    try:
        async with park.session.ws_connect(
            f"{url or park.url}/{name}", protocols=protocols, **more
        ):
            return 101
    except aiohttp.WSServerHandshakeError as error:
        return error.status


async def test_only_a_known_station_that_speaks_ocpp_is_let_in(open_park):
    park = await open_park()
    assert await status_of(park) == await status_of(park, protocols=()) == 101
    assert await status_of(park, "CP9") == 404
    assert await status_of(park, protocols=["ocpp1.5"]) == 400
    assert await status_of(park, origin="https://news.example") == 403


async def test_a_password_is_asked_over_tls(open_park, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "c")
    (tmp_path / "p").write_text('CP1 = "00ff41"\nCP2 = "other"')
    park = await open_park(
        count=2, ocpp=f'cert_file = "{tmp_path}/c"\npasswords_file = "{tmp_path}/p"'
    )
    attempts = {
        101: [login(b"CP1", b"00ff41"), login(b"CP1", b"\x00\xffA")],
        401: [{}, login(b"CP1", b""), login(b"CP2", b"other"), {"Authorization": "Basic ?"}],
    }
    url = park.url.replace("ws:", "wss:")
    for status, headers in attempts.items():
        for each in headers:
            assert await status_of(park, url=url, ssl=trust, headers=each) == status


async def test_with_a_list_of_cards_no_other_gets_power(open_park, version):
    park = await open_park(ocpp='cards = ["card-1"]')
    station = await park.ready(version)
    station.plug_in("OTHER")
    await park.wait(3000, step_s=200)
    assert (park.job(), park.highest_kw) == (None, 0)
    assert "Invalid" in str(station.answers)
    station.unplug()
    station.plug_in("CARD-1")
    await park.until(lambda: station.amps() == 16)


async def test_a_connector_that_is_not_in_the_settings_is_refused_and_named(open_park):
    park = await open_park()
    station = await park.ready(connectors=2)
    station.plug_in(number=2)
    await park.until(lambda: "connector 2" in park.problem("station CP1"))
    assert dict(station.answers)["StartTransaction"]["idTagInfo"]["status"] == "Invalid"


@pytest.mark.parametrize(
    ("frames", "code"),
    [
        (["x" * 2000], 1009),
        (['[2,"1","Heartbeat",{}]'] * 60, 1008),
        (["[", "{}", "[3]"] * 20, 1008),
    ],
)
async def test_frames_past_the_size_or_rate_end_only_that_link(open_park, frames, code):
    park = await open_park(count=2, ocpp="max_frame_kb = 1\nframes_per_s = 2")
    station = await park.ready()
    async with park.session.ws_connect(f"{park.url}/CP2", protocols=["ocpp1.6"]) as link:
        for frame in frames:
            await link.send_str(frame)
        async for _ in link:
            pass
    assert link.close_code == code
    assert await station.call("Heartbeat", {})


async def test_a_long_queue_is_slowed_and_never_cut_off(open_park):
    park = await open_park(ocpp="frames_per_s = 20")
    station = await park.charging()
    for _ in range(215):
        station.sample()
    await until(lambda: not station.queue)
    assert station.connections == 1


@pytest.mark.parametrize(
    ("call", "kind"),
    [(["Heartbeat"], 3), (["StopTransaction", {"transactionId": 5}, {}], 3), ([], 4), ([7, {}], 4)],
)
async def test_a_call_with_a_part_too_few_or_too_many_is_answered(open_park, call, kind):
    park = await open_park()
    await park.ready()
    park.stations[0].may_connect = False
    async with park.session.ws_connect(f"{park.url}/CP1", protocols=["ocpp1.6"]) as link:
        await link.send_json([2, "mine", *call])
        while (frame := await link.receive_json(timeout=PATIENCE_S))[1] != "mine":
            pass
    assert frame[0] == kind


async def test_an_unknown_action_gets_an_error_and_the_link_goes_on(open_park):
    park = await open_park()
    async with park.session.ws_connect(f"{park.url}/CP1", protocols=["ocpp1.6"]) as link:
        for frame in ("[" * 5000, '[2,"a","../Nonsense",{}]', '[2,"b","Heartbeat",null]'):
            await link.send_str(frame)
        replies = {}
        while "b" not in replies:
            kind, name, *rest = await link.receive_json()
            replies[name] = kind, rest[0]
    assert replies["a"] == (4, "NotImplemented")
    assert replies["b"] == (3, {"currentTime": "2030-01-07T18:00:00Z"})
