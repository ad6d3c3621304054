// The chart's values at one time, chosen by pointer, touch or arrow keys.

import { paint } from "./colours.js";
import { element, find } from "./dom.js";
import { counted, kilowatts, money, percent } from "./format.js";
import { everyDevice, joined } from "./jobs.js";
import { between, isUsed, valueAt } from "./steps.js";
import { HOUR, instant } from "./time.js";

const LISTED_DEVICES = 5;
const KEY_STEPS = { ArrowLeft: -HOUR / 4, ArrowRight: HOUR / 4, PageDown: -2 * HOUR, PageUp: 2 * HOUR };

const [chart, cursor, readout] = [find("#chart"), find("#cursor"), find("#readout")];
let shown;
let chosen = null;

export function followChart(site, clock, frame) {
  shown = { site, clock, frame };
  choose(chosen);
}

function choose(at) {
  cursor.hidden = readout.hidden = at === null;
  chosen = at && Math.min(Math.max(at, shown.frame.start), shown.frame.end - 1);
  if (at === null) return;
  const x = shown.frame.x(chosen);
  const rows = describe(shown.site, shown.clock, chosen);
  if (readout.textContent !== rows.map((node) => node.textContent).join("")) readout.replaceChildren(...rows);
  cursor.style.left = `${x}px`;
  const beside = x > chart.clientWidth / 2 ? x - readout.offsetWidth - 12 : x + 12;
  readout.style.left = `${Math.max(0, Math.min(beside, chart.clientWidth - readout.offsetWidth))}px`;
}

function describe(site, clock, at) {
  const drawing = site.chart.devices
    .map(({ id, power }) => ({ id, power: valueAt(power, at) }))
    .filter(({ power }) => power)
    .sort((a, b) => b.power - a.power);
  const total = (devices) => kilowatts(devices.reduce((sum, { power }) => sum + power, 0));
  const nameOf = (id) => everyDevice(site).find((device) => device.id === id)?.name ?? id;
  const others = drawing.slice(LISTED_DEVICES);
  const series = (label, steps, format) => {
    const value = valueAt(steps, at);
    return value !== null && isUsed(steps) ? [row(label, format(value))] : [];
  };
  return [
    element("b", {}, clock.near(at, instant(site.now))),
    row("All devices", total(drawing)),
    ...drawing.slice(0, LISTED_DEVICES).map(({ id, power }) => paint(row(nameOf(id), kilowatts(power), "swatch"), id)),
    ...(others.length ? [row(counted(others.length, "other"), total(others))] : []),
    ...series("Base load", site.chart.base_load, kilowatts),
    ...series("Solar", site.chart.pv, kilowatts),
    ...site.batteries.flatMap((battery) => describeBattery(battery, at)),
    ...series("Limit", site.chart.limit, kilowatts),
    ...series("Price per kWh", site.chart.price, (price) => money(price, site.currency, 3)),
  ];
}

function describeBattery({ name, power, charge, capacity_kwh }, at) {
  const [kw, kwh] = [valueAt(power, at), between(charge, at)];
  const text = joined(kw && kilowatts(kw), kwh !== null && percent(kwh / capacity_kwh));
  return text ? [row(name, text)] : [];
}

const row = (label, value, kind = "") => element("p", { class: kind }, element("span", {}, label), value);

function point(event) {
  choose(shown.frame.timeAt(event.clientX - chart.getBoundingClientRect().left));
}

chart.addEventListener("pointerdown", point);
chart.addEventListener("pointermove", point);
chart.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && choose(null));
chart.addEventListener("pointercancel", () => choose(null));
chart.addEventListener("blur", () => choose(null));
chart.addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose(null);
  if (!(event.key in KEY_STEPS)) return;
  event.preventDefault();
  choose((chosen ?? instant(shown.site.now)) + KEY_STEPS[event.key]);
});
