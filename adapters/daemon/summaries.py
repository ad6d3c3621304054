"""Publishes what drivers are shown of each device, beside its status."""

from collections.abc import Iterable

from adapters.mqtt import outbound
from adapters.mqtt.link import Link
from adapters.mqtt.topics import Topics
from adapters.wishes.jobs import Jobs
from adapters.wishes.wishes import Wishes


class Summaries:
    """A device has one if it is configured, or for as long as there is more to it than a status."""

    def __init__(self, jobs: Jobs, wishes: Wishes, topics: Topics, link: Link) -> None:
        self._jobs = jobs
        self._wishes = wishes
        self._topics = topics
        self._link = link
        self._published: dict[str, str] = {}

    def resume(self) -> None:
        """On a new connection all are due again."""
        self._jobs.changed |= {*self._wishes.devices, *self._jobs.memory.visits, *self._published}
        self._published = dict.fromkeys(self._published, "")

    def publish(self, progressed: Iterable[str]) -> None:
        visits, configured = self._jobs.memory.visits, set(self._wishes.devices)
        due, self._jobs.changed = self._jobs.changed, set()
        # Progress changes only the state of charge.
        due |= {device for device in progressed if device in visits and visits[device].level}
        for device in due:
            if device in configured or device in visits:
                payload = outbound.Summary.of(self._wishes.of(device)).model_dump_json()
                if payload != self._published.get(device):
                    self._published[device] = payload
                    self._report(device, payload)
            elif self._published.pop(device, None) is not None:
                self._report(device, "")

    def _report(self, device: str, payload: str) -> None:
        self._link.report(self._topics.device(device, "summary"), lambda: payload)
