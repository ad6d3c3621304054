"""What the addresses beside the page answer."""

import socket
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapters.daemon import Daemon, DaemonOptions
from adapters.web import Dashboard, WebOptions, server
from adapters.web.overview import Costs, checks
from scheduler.online import Plan, Site
from tests.support.probe import until


async def test_the_overview_gives_the_cost_the_saving_and_the_reason_for_waiting(serve):
    site = await serve()
    assert (await site.overview())["plan"] is None
    prices = site.spans("price_per_kwh", [0.4, 0.4, -0.1, 0.1, 0.4, 0.4, 0.4, 0.4])
    site.daemon.submit("tariff", {"prices": prices})
    await site.arrive("van", energy_kwh=5)

    overview = await site.overview()

    assert overview["plan"]["cost"] == pytest.approx(-0.5)
    assert overview["plan"]["saving"] == pytest.approx(2.5)
    (van,) = overview["devices"]
    assert (van["id"], van["state"]) == ("van", "waiting")
    assert van["reason"] == site.statuses["van"].reason != ""


@pytest.mark.parametrize(
    ("cost", "bound", "gap"),
    [(9.82, 3.16, 2.1076), (3.16, 3.16, 0), (-1, -1, 0), (0.5, -1, None), (0.5, 0, None)],
)
async def test_the_gap_is_a_share_of_the_bound(cost, bound, gap):
    plan = Plan(None, {}, cost, bound, 10, 0, (), (), (), (), ())
    assert Costs.of(plan).gap == pytest.approx(gap, abs=1e-4)


async def test_a_refusal_gives_its_times_by_the_sites_clock(serve):
    site = await serve()
    answer = await site.http.post("/api/arrive?device=van", json=site.job(deadline=site.at(-2)))
    reason = (
        "deadline is Sat 30 Mar 2030 16:00, but it has passed: the time is Sat 30 Mar 2030 18:0"
    )
    assert reason in await answer.text()


async def test_a_job_is_refused_under_a_chargers_name_or_its_id_in_other_letters(home):
    site = await home()
    for typed in ("Garage", "left bay"):
        answer = await site.http.post("/api/arrive", params={"device": typed}, json=site.job())
        assert (answer.status, "it is 'garage'" in await answer.text()) == (400, True)
    assert not site.daemon.jobs


async def test_bad_commands_get_a_reason_and_change_nothing(serve):
    site = await serve()
    for address, payload, status, reason in [
        ("arrive?device=van", site.job(energy_kw=1), 400, "energy_kwh"),
        ("arrive?device=a/b", site.job(), 400, "device id"),
        ("arrive", site.job(), 400, "device id"),
        ("update?device=nobody", {"priority": 1}, 400, "nobody"),
        ("arrive?device=van", site.job(session="x" * 20_000), 413, "16384"),
        ("meter?device=van", {"power_kw": 1}, 404, "Not Found"),
    ]:
        answer = await site.http.post(f"/api/{address}", json=payload)
        assert answer.status == status
        assert reason in await answer.text()
    assert site.daemon.view.counters.accepted == 0


async def test_health_names_a_failing_part_and_keeps_the_details_for_the_token(serve):
    site = await serve(token="secret")
    assert await (await site.http.get("/healthz")).json() == {"status": "ok"}

    site.daemon.report("state", "the disk is full")

    answer = await site.http.get("/healthz")
    assert (answer.status, await answer.json()) == (503, {"status": "degraded"})
    answer = await site.http.get("/healthz", headers={"Authorization": "Bearer secret"})
    assert (await answer.json())["problems"] == {"state": "the disk is full"}


@pytest.mark.parametrize("part", ["device garage", "station CP1"])
async def test_a_dead_charger_is_named_but_does_not_fail_the_daemons_health(serve, part):
    site = await serve()
    site.daemon.report(part, "offline")
    answer = await site.http.get("/healthz")
    assert (answer.status, (await answer.json())["problems"]) == (200, {part: "offline"})


async def test_the_overview_shows_a_silent_grid_meter_and_a_failing_part(serve):
    site = await serve(has_grid_meter=True)

    async def failing():
        return {check["name"] for check in (await site.overview())["health"] if not check["ok"]}

    assert await failing() == {"Grid meter"}
    site.daemon.submit("meter", {"power_kw": 3})
    await until(lambda: not site.daemon.view.decision.grid_stale)
    assert await failing() == set()
    site.daemon.report("broker", "connection lost")
    assert await failing() == {"Broker"}


async def test_the_overview_says_why_nothing_happens_before_the_first_decision(serve):
    daemon = (await serve()).daemon
    health = checks(replace(daemon.view, decision=None), daemon.options.site.zone)
    (failing,) = (check for check in health if not check.ok)
    assert (failing.name, "compiles" in failing.detail) == ("Solver", True)


async def test_metrics_parse_carry_the_prefix_and_leave_out_what_is_unknown(serve):
    site = await serve()
    name = 'a "quoted" \\ name'
    await site.arrive(name)

    text = await (await site.http.get("/metrics")).text()

    values = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert all(key[0].startswith("wattloom_") for key in values)
    assert values["wattloom_device_setpoint_kw", name] == 11
    assert values["wattloom_devices", "running"] == 1
    assert values["wattloom_messages_total", "accepted"] == 1
    assert values["wattloom_limit_kw",] == 22
    assert ("wattloom_grid_kw",) not in values


async def test_a_port_in_use_is_waited_for_while_control_goes_on(broker, monkeypatch):
    monkeypatch.setattr(server, "RETRY_S", 0.02)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        patient = Dashboard(WebOptions(port=port))
        options = DaemonOptions(Site(22), broker=broker.options)
        async with Daemon(options, extensions=[patient]) as daemon:
            problem = await until(lambda: daemon.view.health.problems.get("dashboard"))
            assert str(port) in problem
            taken.close()
            assert await until(lambda: patient.url) == f"http://127.0.0.1:{port}/"
            assert daemon.view.health.ok


async def test_another_port_is_taken_where_that_is_allowed(broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        dashboard = Dashboard(WebOptions(port=port, or_any_port=True))
        async with Daemon(DaemonOptions(Site(22), broker=broker.options), extensions=[dashboard]):
            assert f":{port}/" not in await until(lambda: dashboard.url)
