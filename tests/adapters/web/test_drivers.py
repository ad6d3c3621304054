"""What drivers and owners ask for, in real Chromium, with simulated chargers on a real broker."""

import os
from datetime import time

import pytest
from playwright.async_api import expect

from scheduler.online import DeviceReading
from tests.support import vendors
from tests.support.probe import until

PHONE = {"width": 390, "height": 844}
PLUG = 'devices.boiler = { profile = "tasmota", topic = "t", power_kw = 2, energy_kwh = 4 }'
BATTERY = """storage.cellar = { name = "Cellar", capacity_kwh = 10, max_charge_kw = 5, \
max_discharge_kw = 5, timeout_s = 3600 }"""


async def look(page, name):
    """With SCREENSHOTS naming a folder, the pages can be looked at."""
    assert (
        await page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    )
    if folder := os.environ.get("SCREENSHOTS"):
        await page.screenshot(path=f"{folder}/{name}.png", full_page=True)


async def test_a_driver_follows_the_link_and_asks_for_80_percent_and_then_now(home, broker, page):
    site, charger = await home(), vendors.GoE("go-eCharger/2")
    async with charger.connected(broker.options, site.daemon.clock):
        await until(lambda: charger.is_taken_over)
        charger.plug_in()
        await site.arrive("garage", earliest_start=site.at(2))
        await site.open_as_owner(page)
        await page.get_by_role("link", name="QR codes").click()
        await expect(page.get_by_role("img", name="QR code for Left bay")).to_be_visible()
        await look(page, "codes")
        await page.set_viewport_size(PHONE)
        await page.get_by_role("link", name="device=carport").click()

        await expect(page.locator("#status")).to_contain_text("cheaper electricity")
        await page.get_by_label("Percent").check()
        await page.get_by_label("Charge to").fill("80")
        await page.get_by_label("Battery now").fill("35")
        await page.get_by_label("Battery size").fill("60")
        await page.get_by_role("button", name="Save").click()
        await expect(page.locator("#level")).to_contain_text("35% of 80%")
        assert site.statuses["carport"].request.energy_kwh == pytest.approx(30)
        assert charger.watts == 0
        await look(page, "phone-waiting")

        await page.get_by_label("Now", exact=True).check()
        await until(lambda: charger.watts == 11_040)
        await expect(page.locator("#status")).to_contain_text("Running 11 kW")
        await look(page, "phone-now")
        assert site.statuses["garage"].request.mode == "cheapest"
        assert "Left bay" not in await page.content()

        await page.get_by_label("Deadline").fill("2030-03-30T09:00")
        await page.get_by_role("button", name="Save").click()
        await expect(page.locator("#wish")).to_contain_text("Deadline is Sat 30 Mar 2030 09:00")

        page.on("dialog", lambda question: question.accept())
        await page.get_by_role("button", name="Stop").click()
        await until(lambda: charger.watts == 0)
        await expect(page.locator("#status")).to_contain_text("The car is still plugged in")
        await page.get_by_label("Percent").check()
        await page.get_by_role("button", name="Start").click()
        await until(lambda: charger.watts == 11_040)

        await page.goto(page.url.replace("carport", "garage"))
        await expect(page.get_by_text("This link is not valid")).to_be_visible()
        await expect(page.locator("main")).to_be_hidden()


async def test_the_owner_picks_a_charger_takes_an_offer_and_sets_the_weeks_times(home, page):
    site = await home(f"{PLUG}\n{BATTERY}")
    site.daemon.submit("storage/cellar/state", {"soc_percent": 40, "power_kw": 0})
    await site.open_as_owner(page)
    await expect(page.locator(".device .name")).to_have_text(["boiler", "carport", "Left bay"])
    await expect(page.locator("#batteries")).to_contain_text("40% · 4 of 10 kWh")
    await expect(page.locator("#batteries")).to_contain_text("harges from Sun 0")
    await expect(page.locator("#chart .charge-area")).to_be_visible()
    form = page.get_by_role("dialog")

    site.daemon.submit("device/carport/wish", {"target_percent": 50, "battery_kwh": 4})
    await expect(page.locator("#devices")).to_contain_text("so the battery counts as empty")
    site.daemon.submit("device/carport/depart", {})
    await page.get_by_role("button", name="Add job").click()
    await form.get_by_label("Device").first.select_option(label="Left bay")
    await form.get_by_label("Battery now").fill("10")
    await form.get_by_label("Now", exact=True).check()
    await form.get_by_label("Priority").fill("2")
    await look(page, "job")
    await form.get_by_role("button", name="Save").click()
    row = page.locator(".device", has_text="Left bay")
    await expect(row).to_contain_text("Zoe · Now · Priority 2")
    await expect(row).to_contain_text("10% → 60%")

    site.daemon.apply(DeviceReading("garage", 11.04))
    site.daemon.submit("device/garage/wish", {"mode": "cheapest"})
    await expect(row).to_contain_text("A pause would save about €")
    await look(page, "site")
    await row.get_by_role("button", name="Allow pauses").click()
    await expect(row.get_by_role("button", name="Allow pauses")).to_be_hidden()
    assert site.statuses["garage"].request.max_pauses == 3

    await page.set_viewport_size(PHONE)
    await page.get_by_role("button", name="Edit Zoe").click()
    await form.get_by_label("Sun").fill("10:00")
    await form.get_by_label("Sat").fill("")
    await form.get_by_label("At once up to").fill("20")
    await look(page, "preferences")
    await form.get_by_role("button", name="Save").click()
    await expect(page.locator("#vehicles")).to_contain_text("Mon\u2013Fri 07:00, Sun 10:00")
    assert site.daemon.wishes.of("garage").reserve_percent == 20

    await page.get_by_role("button", name="Start boiler").click()
    await form.get_by_role("button", name="Ready times").click()
    await form.get_by_label("Hours", exact=True).check()
    await form.get_by_label("Run for").fill("3")
    await form.get_by_label("Run each day").check()
    await form.get_by_role("button", name="Save").click()
    await expect(page.locator(".device", has_text="boiler")).to_contain_text("of 6 kWh")
    usual = site.daemon.wishes.of("boiler").preferences
    assert (usual.daily, usual.duration_h, usual.ready_by) == (True, 3, time(7))

    site.daemon.submit("device/van/arrive", site.job(driver="card-7"))
    site.daemon.apply(DeviceReading("van", delivered_kwh=12))
    site.daemon.submit("device/van/depart", {})
    await expect(page.locator("#sessions tbody")).to_contain_text("€4.80")
    await look(page, "site-phone")
    await page.get_by_role("button", name="Delete a driver's history").click()
    await form.get_by_label("Card or name").fill("card-7")
    await form.get_by_role("button", name="Delete").click()
    await expect(page.locator("#sessions")).not_to_contain_text("card-7")
