"""Simulated devices that speak their vendors' MQTT protocols.

Each is written from the vendor's documentation or firmware, and knows nothing of the profiles.
"""

from tests.support.vendors.batteries import EvccBattery, Venus
from tests.support.vendors.chargers import Evcc, GoE, OpenEvse
from tests.support.vendors.meters import DsmrReader, ShellyMeter
from tests.support.vendors.plugs import ShellySwitch, Tasmota, Zigbee2Mqtt

__all__ = [
    "DsmrReader",
    "Evcc",
    "EvccBattery",
    "GoE",
    "OpenEvse",
    "ShellyMeter",
    "ShellySwitch",
    "Tasmota",
    "Venus",
    "Zigbee2Mqtt",
]
