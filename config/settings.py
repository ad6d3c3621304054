"""All settings, and how their sources are layered."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from config.daemon import DaemonSettings, LimitSettings, SolverSettings
from config.devices import DeviceSettings, GridMeterSettings
from config.feeds import PriceSettings, PvSettings
from config.grid_limits import GridLimitSettings
from config.groups import expand_groups
from config.home_assistant import HomeAssistantSettings
from config.http import HttpSettings
from config.jobs import VehicleSettings
from config.mqtt import MqttSettings
from config.ocpp import OcppSettings
from config.site import CircuitSettings, SiteSettings, TariffSettings, WiringSettings
from config.storage import StorageSettings

ENV_PREFIX = "WATTLOOM_"
VERSION = 1

LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"], BeforeValidator(lambda name: str(name).lower())
]


def _default_state_dir() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state") / "wattloom"


class Settings(BaseSettings):
    """The constructor reads only its arguments; `layered` adds the environment."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX,
        env_nested_delimiter="__",
        env_ignore_empty=True,
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
    )

    version: Literal[1] = Field(1, description="Of the settings file's format.")
    state_dir: Path = Field(default_factory=_default_state_dir)
    dry_run: bool = Field(False, description="Plan and show everything, and command no device.")
    log_level: LogLevel = "info"
    site: SiteSettings = SiteSettings()
    circuits: dict[str, CircuitSettings] = {}
    default_device: WiringSettings = WiringSettings()
    devices: Annotated[dict[str, DeviceSettings], BeforeValidator(expand_groups)] = {}
    vehicles: dict[str, VehicleSettings] = {}
    grid_meter: GridMeterSettings | None = None
    grid_limits: dict[str, GridLimitSettings] = {}
    storage: dict[str, StorageSettings] = {}
    tariff: TariffSettings = TariffSettings()
    prices: PriceSettings | None = None
    pv: PvSettings | None = None
    mqtt: MqttSettings = MqttSettings()
    ocpp: OcppSettings | None = None
    solver: SolverSettings = SolverSettings()
    daemon: DaemonSettings = DaemonSettings()
    limits: LimitSettings = LimitSettings()
    http: HttpSettings = HttpSettings()
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, device in self.devices.items():
            if device.is_ocpp and self.ocpp is None:
                raise ValueError(f"devices.{name} is an OCPP charger, so add an [ocpp] section")
        return self

    @classmethod
    def layered(cls, file: Mapping[str, Any], flags: Mapping[str, Any]) -> Self:
        """Flags win over the environment, and the environment over the file."""
        environment = EnvSettingsSource(cls)()
        environment.pop("version", None)  # Deployments set this variable to the release's number.
        return cls(**_merged(_merged(file, environment), flags))

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (init_settings,)


def _merged(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(lower)
    # Names from the environment come in lower case, but an id in the file may have capitals.
    spelling = {name.lower(): name for name in lower}
    for given, value in upper.items():
        name = given if given in lower else spelling.get(given, given)
        both_tables = isinstance(value, dict) and isinstance(lower.get(name), dict)
        merged[name] = _merged(lower[name], value) if both_tables else value
    return merged
