"""The part of `wattloom check` that is about OCPP stations."""

from collections.abc import Mapping

from adapters.addresses import is_loopback, seen_locally
from adapters.cli.output import note, print_table
from adapters.ocpp import OcppOptions
from adapters.ocpp.gate import UNKNOWN
from adapters.ocpp.survey import Findings
from adapters.validation import suggestion


def report_stations(
    options: OcppOptions, findings: Findings, fallbacks_a: Mapping[str, float]
) -> bool:
    """Print what was found, and say whether every station has connected."""
    rows = [
        (
            connector.id,
            station.name,
            f"{fallbacks_a[connector.id]:g} A",
            f"heard, {heard}" if (heard := findings.heard.get(station.name)) else "not heard",
        )
        for station in options.stations
        for connector in station.connectors
    ]
    if rows:
        print()
        print_table(("Device", "Station", "Without Wattloom", "Result"), rows, labels=4)
    names = [station.name for station in options.stations]
    unheard = [name for name in names if name not in findings.heard]
    for name, reason in findings.refused.items():
        if reason != UNKNOWN:
            print(f"Station {name} was refused: {reason}.")
        elif name not in names:
            hint = suggestion(name, unheard[:10])
            print(f"Unknown station {name} was refused: {reason}{hint}.")
    if unheard:
        note(f"\n{unheard[0]}: {station_advice(options.host, options.url(unheard[0]))}")
    return not unheard


def station_advice(host: str, url: str) -> str:
    if is_loopback(host):
        return (
            f"point it at {url}. Only this machine can reach that address. For a charger on the "
            'network, set ocpp.host = "0.0.0.0" and give the charger a password.'
        )
    if (local := seen_locally(host)) != host:
        url += f", with this machine's network address in place of {local}"
    return f"point it at {url}, and enter its password."
