// Power per device, stacked on the base load under the limit, and below it the price and the batteries.

import { roundTicks, scale, timeAxis, valueAxis } from "./axes.js";
import { paint } from "./colours.js";
import { find, shape } from "./dom.js";
import { decimal } from "./format.js";
import { followChart } from "./readout.js";
import { add, bandPath, between, isUsed, linePath, sample } from "./steps.js";
import { instant } from "./time.js";

const PANEL_HEIGHT = 44;
const PANEL_GAP = 34;

let layers = new Map();
let picked = null;

export function showChart(site, clock) {
  const { chart } = site;
  const frame = measure(chart, site.batteries);
  const svg = find("#chart svg");
  svg.setAttribute("height", frame.height);
  svg.replaceChildren(
    ...powerPanel(chart, site.batteries, frame, instant(site.now)),
    ...pricePanel(chart.price, frame, site.currency),
    ...batteryPanel(site.batteries, frame),
    ...timeAxis(frame, clock),
    ...nowMarker(frame, instant(site.now)),
  );
  pick(picked);
  const hasSolar = isUsed(chart.pv) || chart.base_load.some(([, power]) => power < 0);
  find(".key-base_load").hidden = !isUsed(chart.base_load);
  find(".key-pv").hidden = !hasSolar;
  const hasBattery = site.batteries.some(({ power }) => isUsed(power));
  find(".key-battery").hidden = !hasBattery;
  find(".key-limit").textContent = ["Limit", hasSolar && "solar", hasBattery && "battery"].filter(Boolean).join(" + ");
  followChart(site, clock, frame);
}

/** Brings one device's layer forward, or none. */
export function pick(device) {
  picked = device;
  for (const [id, layer] of layers) layer.classList.toggle("picked", id === device);
}

function measure(chart, batteries) {
  const [start, end] = [instant(chart.start), instant(chart.end)];
  const [left, right] = [36, Math.max(100, find("#chart").clientWidth - 8)];
  const hasPrices = isUsed(chart.price);
  const [top, floor] = [24, right < 600 ? 200 : 264];
  const priceFloor = floor + hasPrices * (PANEL_GAP + PANEL_HEIGHT);
  const hasCharges = batteries.some(({ charge }) => charge.length);
  const bottom = priceFloor + hasCharges * (PANEL_GAP + PANEL_HEIGHT);
  const timeAt = scale(left, right, start, end);
  return {
    start, end, left, right, top, floor, priceFloor, bottom, hasPrices, hasCharges, timeAt,
    height: bottom + 24,
    x: scale(start, end, left, right),
    columns: Array.from({ length: right - left }, (_, i) => timeAt(left + i + 0.5)),
    columnX: (column) => left + column,
  };
}

function powerPanel(chart, batteries, frame, now) {
  const { columns, columnX } = frame;
  const ground = columns.map(() => 0);
  const [load, pv] = [sample(chart.base_load, columns), sample(chart.pv, columns)];
  // A negative load is generation, as when the grid meter sees an export that no forecast had.
  const net = (values, opposite) => values.map((value, i) => Math.max(0, value) + Math.max(0, -opposite[i]));
  const base = net(load, pv);
  const limit = sample(chart.limit, columns);
  const withSun = add(limit, net(pv, load));
  const bands = stack(chart.devices, base, columns);
  const loads = bands.at(-1)?.upper ?? base;
  // A battery that charges is one more load, and one that discharges raises the limit.
  const stored = batteries.reduce((sum, { power }) => add(sum, sample(power, columns)), ground);
  const withCharging = add(loads, stored.map((power) => Math.max(0, power)));
  const supply = add(withSun, stored.map((power) => Math.max(0, -power)));
  const high = 1.06 * Math.max(1, ...supply, ...withCharging);
  const y = scale(0, high, frame.floor, frame.top);
  const band = (name, lower, upper) => shape("path", { class: name, d: bandPath(lower, upper, columnX, y) });
  layers = new Map(bands.map(({ id, lower, upper }) => [id, paint(band("layer", lower, upper), id)]));
  return [
    shape("text", { x: frame.left - 8, y: 12, "text-anchor": "end" }, "kW"),
    ...valueAxis(frame, roundTicks(high), y, (tick) => decimal(tick)),
    band("solar", limit, withSun),
    band("discharging", withSun, supply),
    band("charging", loads, withCharging),
    band("base-load", ground, base),
    ...layers.values(),
    shape("rect", {
      class: "veil", x: frame.x(now), y: frame.top,
      width: frame.right - frame.x(now), height: frame.floor - frame.top,
    }),
    shape("path", { class: "limit", d: linePath(supply, columnX, y) }),
  ];
}

function stack(devices, base, columns) {
  let upper = base;
  return devices.map(({ id, power }) => {
    const lower = upper;
    upper = add(lower, sample(power, columns));
    return { id, lower, upper };
  });
}

function pricePanel(steps, frame, currency) {
  if (!frame.hasPrices) return [];
  const prices = sample(steps, frame.columns);
  const [low, high] = [Math.min(0, ...prices), Math.max(0, ...prices)];
  const y = scale(low, high, frame.priceFloor, frame.priceFloor - PANEL_HEIGHT);
  const title = currency ? `Price in ${currency} per kWh` : "Price per kWh";
  return [
    shape("text", { x: frame.left, y: frame.priceFloor - PANEL_HEIGHT - 8 }, title),
    ...valueAxis(frame, [low, high], y, (tick) => decimal(tick, Math.abs(tick) < 10 ? 2 : 0)),
    shape("path", { class: "price-area", d: bandPath(prices.map(() => 0), prices, frame.columnX, y) }),
    shape("path", { class: "price-line", d: linePath(prices, frame.columnX, y) }),
  ];
}

function batteryPanel(batteries, frame) {
  if (!frame.hasCharges) return [];
  const y = scale(0, 100, frame.bottom, frame.bottom - PANEL_HEIGHT);
  const curves = batteries.flatMap(({ charge, capacity_kwh }) => {
    const levels = frame.columns.map((at) => between(charge, at)).map((kwh) => kwh && (100 * kwh) / capacity_kwh);
    return [
      shape("path", { class: "charge-area", d: bandPath(levels.map(() => 0), levels, frame.columnX, y) }),
      shape("path", { class: "charge-line", d: linePath(levels, frame.columnX, y) }),
    ];
  });
  return [
    shape("text", { x: frame.left, y: frame.bottom - PANEL_HEIGHT - 8 }, "Battery charge in %"),
    ...valueAxis(frame, [0, 100], y, (tick) => decimal(tick)),
    ...curves,
  ];
}

function nowMarker(frame, now) {
  const x = Math.round(frame.x(now));
  const line = (y1, y2) => shape("line", { class: "now", x1: x, x2: x, y1, y2 });
  return [
    shape("text", { class: "strong", x, y: 12, "text-anchor": "middle" }, "Now"),
    line(frame.top - 6, frame.floor),
    ...(frame.hasPrices ? [line(frame.priceFloor - PANEL_HEIGHT, frame.priceFloor)] : []),
    ...(frame.hasCharges ? [line(frame.bottom - PANEL_HEIGHT, frame.bottom)] : []),
  ];
}
