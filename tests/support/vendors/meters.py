"""Simulated grid meters."""

from tests.support.vendors.base import VOLTS, ShellyRpc, Vendor


class DsmrReader(Vendor):
    """The split-topic data source: import and export apart, in kW, and currents in whole amps."""

    grid_watts = 0

    def __init__(self, topic, phases=3, has_cache=False):
        super().__init__(topic)
        self._phases, self._has_cache, self._sent = phases, has_cache, {}

    def report(self):
        values = {
            "electricity_currently_delivered": f"{max(self.grid_watts, 0) / 1000:.3f}",
            "electricity_currently_returned": f"{max(-self.grid_watts, 0) / 1000:.3f}",
        }
        for line in range(1, self._phases + 1):
            values[f"phase_power_current_l{line}"] = int(
                abs(self.grid_watts) / VOLTS / self._phases
            )
        for key, value in values.items():
            if not (self._has_cache and self._sent.get(key) == value):
                self.publish(f"{self.topic}/reading/{key}", value)
        self._sent = values


class ShellyMeter(ShellyRpc):
    """Answers as a three-phase or as a one-phase meter. A steady load gives no notifications."""

    grid_watts = 0

    def _three_phases(self, _params):
        phases = {f"{phase}_act_power": self.grid_watts / 3 for phase in "abc"}
        phases |= {f"{phase}_current": abs(self.grid_watts) / 3 / VOLTS for phase in "abc"}
        return {"id": 0, **phases, "total_act_power": self.grid_watts}

    def _one_phase(self, _params):
        return {"id": 0, "act_power": self.grid_watts, "aprt_power": abs(self.grid_watts) + 40}

    methods = {"EM.GetStatus": _three_phases, "EM1.GetStatus": _one_phase}  # noqa: RUF012
