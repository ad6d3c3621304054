"""The topics and payloads of device-based discovery."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from adapters.homeassistant.entity import Entity
from adapters.homeassistant.nodes import SITE, Document, Node, escaped
from adapters.mqtt.topics import Topics

_VERSION = version("wattloom")


@dataclass(frozen=True)
class Discovery:
    prefix: str
    topics: Topics

    def config_topic(self, node: str) -> str:
        return f"{self.prefix}/device/{self._identifier(node)}/config"

    def state_topic(self, node: str) -> str:
        return self.topics.site(f"homeassistant/{node}/state")

    def command_topic(self, node: str, key: str) -> str:
        return self.topics.site(f"homeassistant/{node}/set/{key}")

    def config(self, node: str, shown: Node) -> Document:
        device = {"identifiers": [self._identifier(node)], "manufacturer": "Wattloom"}
        device |= {"name": shown.name, "model": shown.model}
        if node != SITE:
            device["via_device"] = self._identifier(SITE)
        entities = shown.entities
        return {
            "device": device,
            "origin": {"name": "Wattloom", "sw_version": _VERSION},
            "availability": [{"topic": self.topics.site("status")}],
            "qos": 1,
            "components": {key: self._component(node, key, each) for key, each in entities.items()},
        }

    def _component(self, node: str, key: str, entity: Entity[Any]) -> Document:
        component: Document = {
            "platform": entity.platform,
            "name": entity.name,
            "unique_id": f"{self._identifier(node)}__{key}",
            **entity.options,
        }
        if entity.read:
            component["state_topic"] = self.state_topic(node)
            component["value_template"] = f"{{{{ value_json.{key} }}}}"
        if entity.attributes:
            as_json = f"{{{{ value_json.{key}_attributes | to_json }}}}"
            component["json_attributes_topic"] = self.state_topic(node)
            component["json_attributes_template"] = as_json
        if entity.command:
            component["command_topic"] = self.command_topic(node, key)
        if entity.needs_job:
            has_job = "{{ 'offline' if value_json.state == 'departed' else 'online' }}"
            component["availability_mode"] = "all"
            component["availability"] = [
                {"topic": self.topics.site("status")},
                {"topic": self.state_topic(node), "value_template": has_job},
            ]
        return component

    def _identifier(self, node: str) -> str:
        return f"wattloom__{escaped(self.topics.site_id)}__{node}"
