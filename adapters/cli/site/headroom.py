"""Whether a site without a grid meter leaves the building any power."""

from adapters.cli.site.equipment import device_specs
from config.settings import Settings
from scheduler.online import Site

# A fridge, lights and one small appliance. A building that is left less has in effect nothing.
_LEAST_KW = 1.0
_ADVICE = "Add a [grid_meter], or set site.capacity_kw to what the building always leaves over"


def headroom_warning(settings: Settings) -> str | None:
    site = settings.site
    if site.capacity_kw is None or site.has_grid_meter or settings.grid_meter:
        return None
    usable_kw, most_kw, line_kw = site.capacity_kw - site.margin_kw, *_appetite_kw(settings)
    if site.phase_limit_a is None:
        if most_kw and site.capacity_kw - min(most_kw, usable_kw) < _LEAST_KW:
            return (
                f"there is no grid meter, and the devices can take all of {site.capacity_kw:g} kW. "
                f"If that is the whole connection, it leaves the house nothing. {_ADVICE}"
            )
        return None
    fuse_kw = site.phase_limit_a * site.voltage_v / 1000
    spare_kw = min(site.phase_count * fuse_kw - usable_kw, fuse_kw - line_kw)
    if spare_kw >= _LEAST_KW:
        return None
    return (
        f"there is no grid meter, and a capacity of {site.capacity_kw:g} kW leaves the house "
        f"nothing of its {site.phase_count}x{site.phase_limit_a:g} A fuse. {_ADVICE}"
    )


def _appetite_kw(settings: Settings) -> tuple[float, float]:
    """The most that the devices can draw: together, and on one line within the capacity."""
    wiring = Site(1, voltage_v=settings.site.voltage_v)
    total_kw, lines_kw = 0.0, {1: 0.0, 2: 0.0, 3: 0.0}
    share = 0.0
    for name, spec in device_specs(settings).items():
        rated_kw = (wiring.kw_per_amp(spec) or 0) * (spec.max_current_a or 0)
        power_kw = settings.devices[name].power_kw or rated_kw
        total_kw += power_kw
        for line in spec.phases:
            lines_kw[line] += power_kw * wiring.line_share(spec)
            share = max(share, wiring.line_share(spec))
    usable_kw = (settings.site.capacity_kw or 0) - settings.site.margin_kw
    return total_kw, min(max(lines_kw.values()), usable_kw * share)
