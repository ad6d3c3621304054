"""Keeps a connector's default profile in place, with as few writes as possible."""

from adapters.daemon.throttle import Throttle
from adapters.ocpp.forms import default_forms, default_profile
from adapters.ocpp.link import Link
from adapters.ocpp.place import Place
from adapters.ocpp.record import Default
from adapters.ocpp.retry import Retry
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.peer import NoAnswerError
from adapters.ocpp.wire.profile import read_periods

_LOOK_AHEAD_S = 3600
_PRECAUTION_S = 6 * 3600
_ROUNDING_A = 0.5


class DefaultWriter:
    def __init__(self, place: Place) -> None:
        self._place = place
        self._is_doubted = False
        self._is_untested = False
        self._has_had_a_link = False
        self._precautions = Throttle(per_second=1 / _PRECAUTION_S, burst=1)
        self._blamed: Link | None = None
        self._retry = Retry(first_s=5, longest_s=3600)

    def doubt(self) -> None:
        """Have it written again."""
        self._is_doubted = True
        self._retry.reset()

    def forget(self) -> None:
        """It is about to be cleared."""
        self._place.record.default = None
        self._place.save()
        self._retry.reset()

    async def verify(self, link: Link) -> None:
        """On a new link, and after a boot: ask whether it is still there."""
        place, record = self._place, self._place.record
        self._retry.reset()
        is_shown = await self._is_shown(link) if record.shows_default else None
        if record.has_booted and self._blamed is link:
            place.mark("drops profiles", False)  # Its boot came late, and explains the loss.
        elif is_shown is False and not (record.has_booted or "drops profiles" in record.flaws):
            self._blamed = link
            place.mark("drops profiles")
        self._is_doubted |= self._may_be_lost() if is_shown is None else not is_shown
        self._has_had_a_link = True
        if is_shown:
            record.keeps_profiles, record.has_booted = True, False
            place.save()

    async def write(self, link: Link) -> bool:
        """Write it if that is due, and say whether it was written."""
        place, commons, record = self._place, self._place.commons, self._place.record
        current_a = commons.fallback_a(place.device)
        asked = (current_a, round((commons.validity + commons.overlap).total_seconds()))
        is_current = record.default and record.default.asked == asked and not self._is_doubted
        if is_current or not self._retry.is_due(commons.now_s):
            return False
        try:
            default = await self._first_accepted(link, asked)
        except NoAnswerError:
            self._retry.fail(commons.now_s)
            if self._retry.failures > 1:  # The first time, the link may just have broken.
                place.mark("no default")
            return False
        place.mark("no default", default is None)
        if default is None:
            self._retry.fail(commons.now_s)
            return False
        self._retry.reset()
        self._is_doubted, self._is_untested = False, True
        record.default, record.has_booted = default, False
        place.save()
        return True

    async def test(self, link: Link) -> None:
        """Learn whether asking works, while it is known that the default is there."""
        record, is_due, self._is_untested = self._place.record, self._is_untested, False
        if is_due and not record.shows_default and await self._is_shown(link):
            record.shows_default = True
            self._place.save()

    def _may_be_lost(self) -> bool:
        """A station may also restart without saying so, but a bad link must not wear it out."""
        place = self._place
        if place.record.has_booted or "drops profiles" in place.flaws:
            return True
        is_suspect = self._has_had_a_link and not place.options.keeps_profiles
        return is_suspect and self._precautions.take("", place.commons.now_s)

    async def _first_accepted(self, link: Link, asked: tuple[float, int]) -> Default | None:
        place, now = self._place, self._place.commons.now
        known = place.record.default
        forms = default_forms(place.hints, asked[0])
        if known and known.asked == asked:
            forms.sort(key=lambda form: form != known.form)
        for form in forms:
            profile = default_profile(form, place.number, place.supply, *asked, now)
            if await link.accepts(link.version.set_profile(profile)):
                current_a = asked[0] if form.ending == "expires" else 0.0
                return Default(form=form, current_a=current_a, asked=asked)
        return None

    async def _is_shown(self, link: Link) -> bool | None:
        """Whether the composite schedule ends at the default. None if it does not tell."""
        place, default = self._place, self._place.record.default
        if default is None:
            return None
        ahead_s = default.asked[1] + _LOOK_AHEAD_S
        request = link.version.ask_for_schedule(place.number, ahead_s, default.form.unit)
        answer = await link.ask(request)
        schedule = fields.table(answer.get("chargingSchedule") or answer.get("schedule"))
        periods = read_periods(schedule)
        if answer.get("status") != "Accepted" or not periods:
            return None
        last_a = place.supply.current_a(periods[-1].limit, schedule.get("chargingRateUnit"))
        if last_a <= default.current_a + _ROUNDING_A:
            return True
        # One period may be just the present setpoint, from a station that does not look ahead.
        return None if place.record.transaction and len(periods) == 1 else False
