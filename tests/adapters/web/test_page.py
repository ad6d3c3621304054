"""The page in real Chromium, on a real daemon and broker."""

from datetime import UTC, datetime

from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from tests.support.probe import listening, until

PREFIX = "wattloom/default/"
MARKUP = '<img src=x onerror="document.title=1"><b>&amp;'


async def test_a_job_from_the_form_reaches_the_broker_and_the_page(serve, broker, page):
    site = await serve()
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    async with listening(broker.options, PREFIX) as probe:
        await page.goto(site.url)
        await page.get_by_role("button", name="Add job").click()
        form = page.get_by_role("dialog")
        await form.get_by_label("Id of the device").fill("van")
        await form.get_by_label("Energy").fill("30")
        await form.get_by_label("Deadline").fill("2030-03-31T07:00")
        await form.get_by_label("Maximum power").fill("7.4")
        await form.get_by_role("button", name="Save").click()

        await probe.expect("device/van/setpoint", lambda heard: heard.json["power_kw"] == 7.4)
        row = page.locator(".device")
        await expect(row).to_contain_text("Running 7.4 kW")
        await expect(row).to_contain_text("Due Sun 07:00")
        await expect(page.locator("#chart .layer")).to_be_visible()
        # 07:00 by the site's clock, after it has gone forward; the browser's zone is another.
        assert site.statuses["van"].request.deadline == datetime(2030, 3, 31, 5, tzinfo=UTC)

        await probe.send("limit", {"capacity_kw": 5})
        await expect(page.locator("#figure-power")).to_contain_text("5 of 5 kW")
    assert all(url.startswith(site.url) for url in asked), "the page needs no internet"


async def test_the_keyboard_alone_reads_the_chart_and_changes_a_job(serve, page):
    site = await serve()
    await site.arrive("van")
    await page.goto(site.url)
    await expect(page.locator(".device")).to_be_visible()

    for key in ("Tab", "ArrowRight"):
        await page.keyboard.press(key)
    await expect(page.locator("#readout")).to_contain_text("van11 kW")

    for key in ("Tab", "Tab", "Tab", "Enter"):
        await page.keyboard.press(key)
    site.daemon.submit("device/van/update", {"deadline": site.at(3)})
    for key in ("ControlOrMeta+a", "2", "5", "Enter"):
        await page.keyboard.press(key)

    await expect(page.locator(".device")).to_contain_text("of 25 kWh")
    await expect(page.get_by_role("button", name="Edit van")).to_be_focused()
    request = site.statuses["van"].request
    assert request.deadline.isoformat() == site.at(3), "the form sends only what was changed"


async def test_a_device_named_with_html_shows_as_text(serve, page):
    site = await serve()
    await site.arrive(MARKUP)
    await page.goto(site.url)

    await expect(page.locator(".device .name")).to_have_text(MARKUP)
    await page.locator("#chart").press("ArrowRight")
    await expect(page.locator("#readout")).to_contain_text(MARKUP)
    await page.get_by_role("button", name="Edit").click()
    await expect(page.locator("#job-title")).to_have_text(f"Edit {MARKUP}")
    assert await page.locator("img[src=x]").count() == 0

    page.on("dialog", lambda question: question.accept())
    await page.get_by_role("button", name="End job").click()
    await expect(page.locator(".device .state")).to_have_text("Done")
    assert site.statuses[MARKUP].setpoint.power_kw == 0
    await page.get_by_role("button", name="Edit").click()
    await page.get_by_role("button", name="It has left").click()
    await expect(page.get_by_role("rowheader").first).to_contain_text(MARKUP)
    await expect(page.get_by_text("No jobs yet")).to_be_visible()


async def test_a_refused_job_keeps_the_form_open_with_the_reason(serve, page):
    site = await serve()
    await site.arrive("van")
    await page.goto(site.url)
    await page.get_by_role("button", name="Add job").click()
    form = page.get_by_role("dialog")

    await form.get_by_label("Id of the device").fill("van")
    await page.keyboard.press("Enter")
    await expect(form.get_by_role("alert")).to_contain_text("van has a job already")

    await form.get_by_label("Id of the device").fill("car")
    await form.get_by_label("Minimum power").fill("12")
    await page.keyboard.press("Enter")
    await expect(form.get_by_role("alert")).to_contain_text("at most Maximum power (kW)")
    assert list(site.statuses) == ["van"]


async def test_a_reason_does_not_repeat_the_state(serve, page):
    site = await serve()
    await site.arrive("van", earliest_start=site.at(2))
    await page.goto(site.url)
    await expect(page.locator(".device .activity")).to_have_text("Waiting For its earliest start.")


async def test_fifty_devices_fit_a_phone_and_can_be_found(serve, page):
    site = await serve()
    for number in range(49):
        site.daemon.submit(f"device/bay-{number}/arrive", site.job(energy_kwh=3))
    await site.arrive("x" * 128, energy_kwh=3)
    await page.set_viewport_size({"width": 360, "height": 740})
    await page.goto(site.url)

    await page.get_by_role("button", name="Show all 50").click()
    await expect(page.locator(".device")).to_have_count(50)
    assert await page.evaluate("document.documentElement.scrollWidth") == 360
    await page.get_by_role("searchbox").fill("BAY-17")
    await expect(page.locator(".device .name")).to_have_text(["bay-17"])


async def test_the_page_asks_for_the_token_once_and_tells_when_the_daemon_is_gone(serve, page):
    site = await serve(token="right", dry_run=True)
    await page.goto(site.url)
    token = page.get_by_label("Token", exact=True)

    await token.fill("wrong")
    await token.press("Enter")
    await expect(page.get_by_text("That is not this site's token")).to_be_visible()
    await token.fill("right")
    await token.press("Enter")
    await expect(page.locator("main")).to_be_visible()
    await page.reload()
    await expect(page.get_by_text("Dry run")).to_be_visible()

    site.daemon.stop()
    await expect(page.get_by_text("The daemon does not answer")).to_be_visible()


async def test_another_origins_page_cannot_end_a_job(serve, page):
    site = await serve()
    await site.arrive("van")

    async def blank(request):
        return web.Response(text="<title>Another site</title>", content_type="text/html")

    other = web.Application()
    other.router.add_get("/", blank)
    answers = []
    page.on("response", lambda response: answers.append(response))
    async with TestServer(other, host="127.0.0.1") as server:
        await page.goto(str(server.make_url("/")))
        await page.evaluate(
            """url => {
                const form = Object.assign(document.createElement("form"), {
                    action: url, method: "POST", enctype: "text/plain" });
                document.body.append(form);
                form.submit();
            }""",
            f"{site.url}api/depart?device=van",
        )
        answer = await until(lambda: next((a for a in answers if "depart" in a.url), None))
    assert answer.status == 403
    assert site.daemon.view.counters.accepted == 1
