"""OCPP 1.6J."""

from collections.abc import Sequence
from datetime import datetime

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
    "StartTransaction": Kind.START,
    "MeterValues": Kind.PROGRESS,
    "StopTransaction": Kind.STOP,
}
_STATUSES = {
    "Available": Status.VACANT,
    "Reserved": Status.VACANT,
    "Unavailable": Status.VACANT,
    "Preparing": Status.PREPARING,
    "Charging": Status.CHARGING,
    "SuspendedEV": Status.CHARGING,
    "SuspendedEVSE": Status.HELD,
    "Finishing": Status.FINISHING,
}
_KEYS = {
    Key.UNITS: "ChargingScheduleAllowedChargingRateUnit",
    Key.TOP_LEVEL: "ChargeProfileMaxStackLevel",
    Key.MEASURANDS: "MeterValuesSampledData",
    Key.SAMPLE_INTERVAL: "MeterValueSampleInterval",
}


class Ocpp16(Version):
    number = "1.6"
    connector_field = "connectorId"
    verdict_field = "idTagInfo"
    remote_start_action = "RemoteStartTransaction"

    def read(self, request: Request, now: datetime) -> Report:
        payload, kind = request.payload, _KINDS.get(request.action, Kind.OTHER)
        transaction = fields.whole(payload.get("transactionId")) or 0
        meter_wh = fields.number(payload.get("meterStart", payload.get("meterStop")))
        card = fields.text(payload.get("idTag"))
        names = (fields.text(payload.get(f"chargePoint{part}")) for part in ("Vendor", "Model"))
        return Report(
            kind,
            connector=fields.whole(payload.get("connectorId")),
            # A station whose start went unanswered sends 0 or -1.
            transaction=transaction if transaction > 0 else None,
            card=Card(card) if card else None,
            stamp=fields.stamp(payload.get("timestamp")),
            status=_STATUSES.get(str(payload.get("status"))) if kind is Kind.STATUS else None,
            meter_kwh=None if meter_wh is None else meter_wh / 1000,
            samples=read_samples(payload.get("meterValue")),
            model=" ".join(filter(None, names)),
        )

    def ask_for(self, keys: Sequence[Key]) -> Request:
        return Request("GetConfiguration", {"key": [_KEYS[key] for key in keys]})

    def read_values(self, answer: Payload) -> dict[Key, str]:
        entries = fields.tables(answer.get("configurationKey"))
        values = {str(each.get("key")).lower(): each.get("value") for each in entries}
        found = {key: values.get(name.lower()) for key, name in _KEYS.items()}
        return {key: str(value) for key, value in found.items() if value is not None}

    def change(self, key: Key, value: str) -> Request:
        return Request("ChangeConfiguration", {"key": _KEYS[key], "value": value})

    def set_profile(self, profile: Profile) -> Request:
        shared, schedule = profile.shared_fields()
        body = {
            "chargingProfileId": profile.id,
            "chargingProfilePurpose": profile.purpose,
            **shared,
            "chargingSchedule": schedule,
        }
        payload = {"connectorId": profile.connector, "csChargingProfiles": body}
        return Request("SetChargingProfile", payload)

    def clear_profiles(self, purpose: Purpose, connector: int | None = None) -> Request:
        place = {} if connector is None else {"connectorId": connector}
        return Request("ClearChargingProfile", {"chargingProfilePurpose": purpose, **place})

    def triggers(self, connector: int | None) -> list[Request]:
        place = {} if connector is None else {"connectorId": connector}
        wanted = ("StatusNotification", "MeterValues")
        return [Request("TriggerMessage", {"requestedMessage": each, **place}) for each in wanted]

    def remote_start(self, connector: int, card: Card) -> Request:
        place = {"connectorId": connector} if connector else {}
        return Request(self.remote_start_action, {"idTag": card.id, **place})

    def remote_stop(self, transaction: TransactionId) -> Request:
        return Request("RemoteStopTransaction", {"transactionId": transaction})
