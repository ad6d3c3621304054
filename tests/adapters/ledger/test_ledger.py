"""Money and sun so far, against figures worked out by hand."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from adapters.daemon import DaemonOptions
from adapters.daemon.state import SiteState, open_state
from adapters.ledger import Account
from adapters.state.store import read_sessions
from scheduler.online import (
    Arrival,
    Departure,
    DeviceReading,
    Forget,
    GridReading,
    PriceSpan,
    Site,
    StorageReading,
    StorageSpec,
    Tariff,
)
from tests.support.site import SteppedClock

START = datetime(2030, 1, 31, 20, tzinfo=UTC)
HOUR = timedelta(hours=1)


class Books:
    def __init__(self, prices, **site):
        self.clock = SteppedClock(START)
        self.options = DaemonOptions(Site(20, export_price_per_kwh=0.05, **site))
        self.state = SiteState(self.options, self.clock, {})
        spans = [
            PriceSpan(START + n * HOUR, START + (n + 1) * HOUR, p) for n, p in enumerate(prices)
        ]
        self.state.apply(Tariff(spans))

    def arrive(self, energy_kwh=10, **fields):
        self.state.apply(Arrival("car", energy_kwh, START + 5 * HOUR, 10, **fields))

    def run(self, hours, *events):
        for _ in range(round(hours * 6)):
            for event in events:
                self.state.apply(event)
            self.state.note(self.state.scheduler.decide(self.clock.now()))
            self.clock.time += HOUR / 6
        self.state.note(self.state.scheduler.decide(self.clock.now()))

    def restart(self):
        documents = json.loads(json.dumps(self.state.documents()))
        self.state = SiteState(self.options, self.clock, documents)


def figures(account):
    return pytest.approx(
        (account.energy_kwh, account.sun_kwh, account.cost, account.saving), abs=1e-3
    )


def test_a_job_that_waits_saves_the_difference_and_a_restart_loses_nothing():
    books = Books([0.4, 0.3, 0.1, 0.3, 0.3])
    books.arrive(driver="card")
    books.run(2.5)
    assert figures(books.state.ledger.of("car")) == (5, 0, 0.5, 1.5)
    books.restart()
    books.run(2)
    books.state.apply(Departure("car"))
    books.restart()

    ledger = books.state.ledger
    (session,) = ledger.sessions
    assert (session.device, session.driver, session.arrived) == ("car", "card", START)
    assert figures(session.account) == (10, 0, 1, 3)
    assert ledger.months(books.clock.now()) == {"2030-02": session.account}
    assert ledger.of("car") == Account()


@pytest.mark.parametrize(("battery_kw", "sun_kwh"), [(0, 6), (-4, 2), (-6, 0), (3, 9)])
def test_the_sun_costs_its_export_price_and_a_battery_is_no_sun(battery_kw, sun_kwh):
    watched = StorageSpec(50, 10, 10, is_controlled=False, timeout_s=3600)
    books = Books([0.3] * 5, storage={"cellar": watched}, meter_timeout_s=3600)
    books.arrive(20, mode="now")
    books.run(1, StorageReading("cellar", 25, battery_kw), GridReading(4))
    cost = 0.05 * sun_kwh + 0.3 * (10 - sun_kwh)
    assert figures(books.state.ledger.of("car")) == (10, sun_kwh, cost, 0)


def test_a_meters_correction_is_priced_as_the_energy_that_it_corrects():
    books = Books([0.1, 0.9, 0.9, 0.9, 0.9])
    books.arrive()
    books.run(2)
    books.state.apply(DeviceReading("car", delivered_kwh=12))
    books.state.apply(Departure("car"))
    assert figures(books.state.ledger.total(books.clock.now())) == (12, 0, 1.2, 0)


def test_a_new_arrival_closes_the_job_before_it_and_a_forgotten_driver_leaves_only_totals():
    books = Books([0.2] * 5)
    books.arrive(driver="card-1", mode="now")
    books.run(0.5)
    books.arrive(3, driver="card-2", mode="now")
    books.run(1)
    books.state.apply(Departure("car"))
    books.state.apply(Forget("card-1"))

    ledger = books.state.ledger
    assert [(each.driver, round(each.energy_kwh)) for each in ledger.sessions] == [("card-2", 3)]
    assert "card-1" not in json.dumps(ledger.documents())
    assert figures(ledger.total(books.clock.now())) == (8, 0, 1.6, 0)
    assert len(books.state.take_finished()) == 2


def test_the_first_releases_sessions_are_listed_and_count_in_no_total(tmp_path):
    options = DaemonOptions(Site(20), state_dir=tmp_path)
    shutil.copy(Path(__file__).parents[2] / "released/d8aa544/state.db", options.state_path)
    store, state = open_state(options, SteppedClock(START))
    store.close()
    stored = [(row[6], row[2], None) for row in read_sessions(options.state_path)]
    listed = [(each.device, each.energy_kwh, each.account) for each in state.ledger.sessions]
    assert listed == stored != []
    assert state.ledger.total(START) == Account()


def test_a_newer_ledger_is_refused():
    books = Books([0.2])
    with pytest.raises(ValueError, match="the ledger's version is 2"):
        SiteState(books.options, books.clock, books.state.documents() | {"ledger.version": 2})
