"""What a driver is shown of a device, beside its job's status."""

from dataclasses import dataclass

from adapters.wishes.terms import Source, Terms
from adapters.wishes.wish import Wish


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A device, with a job or without.

    Attributes:
        is_plugged: None if no transport tells.
        soc_percent: The last known state of charge, plus what has been delivered since.
        target_percent: None if the job's energy does not come from a target.
        reserve_percent: None unless the job's reserve was asked for in percent.
        duration_h: None unless the job was asked for as a time.
        energy_source: Who decided the job's energy. None without a job.
        assumption: What was guessed, in a driver's words; empty if nothing was.
        preferences: What a job asks for when the driver says nothing.
    """

    is_plug: bool
    is_plugged: bool | None
    vehicle: str | None
    battery_kwh: float | None
    preferences: Wish
    soc_percent: float | None = None
    target_percent: float | None = None
    reserve_percent: float | None = None
    duration_h: float | None = None
    energy_source: Source | None = None
    deadline_source: Source | None = None
    assumption: str = ""


def soc_percent(terms: Terms, delivered_kwh: float) -> float | None:
    level = terms.visit.level
    if level is None or terms.kwh_per_percent is None:
        return level.percent if level else None
    return min(level.percent + (delivered_kwh - level.delivered_kwh) / terms.kwh_per_percent, 100)


def reserve_percent(terms: Terms) -> float | None:
    wishes = (wish for _, wish in terms.layers)
    stated = (each for each in wishes if (each.reserve_kwh, each.reserve_percent) != (None, None))
    return next(stated, Wish()).reserve_percent


def assumption(terms: Terms) -> str:
    amount, deadline, sentences = terms.amount, terms.deadline, []
    learned = []
    if amount and amount.source == "habit":
        learned.append(f"needs about {amount.energy_kwh:.0f} kWh")
    if deadline and deadline[1] == "habit":
        learned.append(f"may leave at {deadline[0].astimezone(terms.zone):%H:%M on %A}")
    if learned:
        sentences.append(f"Earlier visits suggest that the car {' and '.join(learned)}.")
    if terms.is_hurried:
        sentences.append("There are too few visits to learn from, so it charges at once.")
    if amount and terms.visit.level is None:
        if amount.wish.target_percent is not None:
            sentences.append("The state of charge is not known, so the battery counts as empty.")
        elif amount.source in ("habit", "default") and terms.first("target_percent") is not None:
            asked = f"{amount.energy_kwh:.0f} kWh"
            sentences.append(f"The state of charge is not known, so it asks for {asked}.")
    return " ".join(sentences)
