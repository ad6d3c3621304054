"""OCPP 2.0.1. What the rest of Wattloom calls a connector is an EVSE here."""

import secrets
from collections.abc import Sequence
from datetime import datetime

from adapters.devices import Car
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.profile import Profile, Purpose
from adapters.ocpp.wire.reports import Card, Kind, Report, Request, Status, TransactionId
from adapters.ocpp.wire.samples import read_samples
from adapters.ocpp.wire.version import Key, Version

_KINDS = {
    "BootNotification": Kind.BOOT,
    "Authorize": Kind.AUTHORIZE,
    "StatusNotification": Kind.STATUS,
    "TransactionEvent": Kind.PROGRESS,
    "MeterValues": Kind.PROGRESS,
    "NotifyEVChargingNeeds": Kind.NEEDS,
}
_EVENTS = {"Started": Kind.START, "Ended": Kind.STOP}
_STATUSES = {
    "Available": Status.VACANT,
    "Occupied": Status.OCCUPIED,
    "EVConnected": Status.OCCUPIED,
    "Charging": Status.CHARGING,
    "SuspendedEV": Status.CHARGING,
    "SuspendedEVSE": Status.HELD,
}
_VARIABLES = {
    Key.UNITS: ("SmartChargingCtrlr", "RateUnit"),
    Key.TOP_LEVEL: ("SmartChargingCtrlr", "ProfileStackLevel"),
    Key.MEASURANDS: ("SampledDataCtrlr", "TxUpdatedMeasurands"),
    Key.SAMPLE_INTERVAL: ("SampledDataCtrlr", "TxUpdatedInterval"),
}
_LARGEST_ID = 2**31 - 1


class Ocpp201(Version):
    number = "2.0.1"
    connector_field = "evseId"
    verdict_field = "idTokenInfo"
    remote_start_action = "RequestStartTransaction"

    def read(self, request: Request, now: datetime) -> Report:
        payload = request.payload
        kind = _EVENTS.get(str(payload.get("eventType"))) or _KINDS.get(request.action, Kind.OTHER)
        info, token, evse, station, needs = (
            fields.table(payload.get(name))
            for name in ("transactionInfo", "idToken", "evse", "chargingStation", "chargingNeeds")
        )
        card = fields.text(token.get("idToken"))
        names = (fields.text(station.get(part)) for part in ("vendorName", "model"))
        return Report(
            kind,
            connector=fields.whole(evse.get("id", payload.get("evseId"))),
            transaction=fields.text(info.get("transactionId")),
            card=Card(card, fields.text(token.get("type")) or "Central") if card else None,
            stamp=fields.stamp(payload.get("timestamp")),
            status=_STATUSES.get(str(info.get("chargingState", payload.get("connectorStatus")))),
            plug=fields.whole(payload.get("connectorId")),
            meter_kwh=_counter_kwh(kind, payload.get("meterValue")),
            samples=read_samples(payload.get("meterValue")),
            car=_car(needs, now) if needs else None,
            is_queued=payload.get("offline") is True,
            model=" ".join(filter(None, names)),
        )

    def ask_for(self, keys: Sequence[Key]) -> Request:
        return Request("GetVariables", {"getVariableData": [_variable(key) for key in keys]})

    def read_values(self, answer: Payload) -> dict[Key, str]:
        values = {
            str(fields.table(each.get("variable")).get("name")): each.get("attributeValue")
            for each in fields.tables(answer.get("getVariableResult"))
            if each.get("attributeStatus") == "Accepted"
        }
        found = {key: values.get(name) for key, (_, name) in _VARIABLES.items()}
        return {key: str(value) for key, value in found.items() if value is not None}

    def change(self, key: Key, value: str) -> Request:
        data = [{"attributeValue": value, **_variable(key)}]
        return Request("SetVariables", {"setVariableData": data})

    def set_profile(self, profile: Profile) -> Request:
        shared, schedule = profile.shared_fields()
        body = {
            "id": profile.id,
            "chargingProfilePurpose": profile.purpose.replace("ChargePoint", "ChargingStation"),
            **shared,
            "chargingSchedule": [{"id": profile.id, **schedule}],
        }
        return Request("SetChargingProfile", {"evseId": profile.connector, "chargingProfile": body})

    def clear_profiles(self, purpose: Purpose, connector: int | None = None) -> Request:
        place = {} if connector is None else {"evseId": connector}
        criteria = {"chargingProfilePurpose": purpose, **place}
        return Request("ClearChargingProfile", {"chargingProfileCriteria": criteria})

    def triggers(self, connector: int | None) -> list[Request]:
        # A status is a plug's, so it cannot be asked of an EVSE alone.
        place = {"evse": {"id": connector}} if connector else {}
        return [
            Request("TriggerMessage", {"requestedMessage": "StatusNotification"}),
            Request("TriggerMessage", {"requestedMessage": "TransactionEvent", **place}),
        ]

    def remote_start(self, connector: int, card: Card) -> Request:
        payload = {
            "idToken": {"idToken": card.id, "type": card.kind},
            "remoteStartId": secrets.randbelow(_LARGEST_ID),
            **({"evseId": connector} if connector else {}),
        }
        return Request(self.remote_start_action, payload)

    def remote_stop(self, transaction: TransactionId) -> Request:
        return Request("RequestStopTransaction", {"transactionId": transaction})


def _variable(key: Key) -> Payload:
    component, name = _VARIABLES[key]
    return {"component": {"name": component}, "variable": {"name": name}}


def _counter_kwh(kind: Kind, meter_values: object) -> float | None:
    if kind not in _EVENTS.values():
        return None
    context = "Transaction.Begin" if kind is Kind.START else "Transaction.End"
    samples = read_samples(meter_values, context) or read_samples(meter_values)
    counts = [each.energy_kwh for each in samples if each.energy_kwh is not None]
    return counts[0 if kind is Kind.START else -1] if counts else None


def _car(needs: Payload, now: datetime) -> Car:
    """What a car tells through ISO 15118."""
    given = fields.table(needs.get("acChargingParameters") or needs.get("dcChargingParameters"))
    energy_wh, size_wh, soc, full_soc, most_w = (
        fields.number(given.get(name))
        for name in ("energyAmount", "evEnergyCapacity", "stateOfCharge", "fullSoC", "evMaxPower")
    )
    if energy_wh is None and size_wh and soc is not None:
        energy_wh = size_wh * ((full_soc or 100) - soc) / 100
    departure = fields.moment(needs.get("departureTime"))
    return Car(
        soc_percent=soc if soc is not None and 0 <= soc <= 100 else None,
        energy_kwh=energy_wh / 1000 if energy_wh and energy_wh > 0 else None,
        departure=departure if departure and departure > now else None,
        max_power_kw=most_w / 1000 if most_w and most_w > 0 else None,
    )
