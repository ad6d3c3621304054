"""A charger's link opens that charger's job, and nothing else."""

from urllib.parse import urlsplit

import pytest

from adapters.web import WebOptions
from tests.support.probe import until


def login(url):
    return {"Authorization": f"Bearer {urlsplit(url).fragment}"}


async def test_a_link_can_neither_see_nor_change_anything_else(home):
    site = await home()
    await site.arrive("garage")
    await site.arrive("carport", driver="neighbour")
    headers, accepted = login(await site.link("garage")), site.daemon.view.counters.accepted

    own = await site.http.get("/api/charger?device=garage", headers=headers)
    assert (await own.json())["device"]["name"] == "Left bay"
    assert not [word for word in ("carport", "neighbour") if word in await own.text()]

    for address in ("charger?device=carport", "charger", "site", "history", "link?device=garage"):
        assert (await site.http.get(f"/api/{address}", headers=headers)).status == 401
    assert (await site.http.get("/metrics", headers=headers)).status == 401
    for address in ("charger/wish?device=carport", "charger/end?device=carport", "forget"):
        assert (await site.http.post(f"/api/{address}", headers=headers, json={})).status == 401
    for action in ("wish", "update", "depart", "preferences", "link"):
        answer = await site.http.post(f"/api/{action}?device=garage", headers=headers, json={})
        assert answer.status == 401
    for wish in ({"priority": 9}, {"max_power_kw": 99}, {"vehicle": "zoe"}, {"driver": "x"}, [1]):
        answer = await site.http.post("/api/charger/wish?device=garage", headers=headers, json=wish)
        assert answer.status == 400
    assert site.daemon.view.counters.accepted == accepted


async def test_a_link_outlives_a_restart_until_it_is_replaced(home, tmp_path):
    first = await home(state_dir=tmp_path)
    garage, carport = [login(await first.link(device)) for device in ("garage", "carport")]
    await first.daemon.__aexit__()
    site = await home(state_dir=tmp_path)

    async def opens(device, headers):
        return (await site.http.get(f"/api/charger?device={device}", headers=headers)).status == 200

    site.daemon.submit("vehicle/zoe/state", {"soc_percent": 42})
    idle = await (await site.http.get("/api/charger?device=garage", headers=garage)).json()
    assert idle["device"]["summary"]["soc_percent"] is None, "the car is not at this charger"
    renewed = await (await site.http.post("/api/link?device=garage", json={})).json()
    assert not await opens("garage", garage)
    assert await opens("garage", login(renewed["url"]))
    assert await opens("carport", carport)


async def test_a_link_takes_the_pages_address_and_any_id(serve):
    site = await serve()
    await site.arrive("Müller & <van>?")
    query = {"device": "Müller & <van>?", "page": "https://home.example/energy/"}
    url = (await (await site.http.get("/api/link", params=query)).json())["url"]
    assert url.startswith(
        "https://home.example/energy/charger?device=M%C3%BCller+%26+%3Cvan%3E%3F#"
    )
    for wrong in ({"device": "nobody"}, {"page": "javascript:alert(1)"}):
        assert (await site.http.get("/api/link", params=query | wrong)).status == 400
    with pytest.raises(ValueError, match=r"http\.public_url is 'garage\.lan'"):
        WebOptions(public_url="garage.lan")


async def test_a_drivers_history_is_listed_until_it_is_deleted(home):
    site = await home()
    for driver in ("card-1", "card-2"):
        site.daemon.submit("device/garage/arrive", site.job(driver=driver, session=driver))
    site.daemon.submit("device/garage/depart", {})

    async def listed():
        sessions = (await (await site.http.get("/api/history")).json())["sessions"]
        return [(each["name"], each["driver"]) for each in sessions]

    assert await listed() == [("Left bay", "card-2"), ("Left bay", "card-1")]
    await site.http.post("/api/forget", json={"driver": "card-2"}, raise_for_status=True)
    assert await listed() == [("Left bay", "card-1")]
    await until(lambda: not site.daemon.jobs)
    assert [each["name"] for each in (await site.overview())["idle"]] == ["Left bay", "carport"]
