"""An OCPP server, for versions 1.6J and 2.0.1."""

from adapters.ocpp.options import ConnectorOptions, OcppOptions, StationOptions
from adapters.ocpp.server import OcppServer

__all__ = ["ConnectorOptions", "OcppOptions", "OcppServer", "StationOptions"]
