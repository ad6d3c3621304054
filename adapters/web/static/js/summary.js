// The masthead, the notices and the figures.

import { element, find, setText } from "./dom.js";
import { amount, counted, kilowatts, money, percent } from "./format.js";
import { describeSun, fallsShort, isOpen, joined } from "./jobs.js";
import { instant } from "./time.js";

const NO_FIGURE = "–";

export function showSummary(site, clock) {
  const now = instant(site.now);
  document.title = `${site.site} · Wattloom`;
  setText(find("#site"), site.site);
  setText(find("#clock"), `${clock.weekday(now)} ${clock.time(now)}`);
  find("#clock").title = site.time_zone;
  find("#dry-run").hidden = !site.dry_run;
  showHealth(site);
  showFigure("power", power(site));
  showFigure("energy", energy(site.devices));
  showFigure("cost", cost(site.plan, site.currency));
  showFigure("saving", saving(site.plan, site.currency));
  showFigure("so-far", soFar(site.so_far, site.currency));
}

function showHealth({ health: checks, devices }) {
  const items = checks.map(({ name, ok, detail }) =>
    element("li", { class: ok ? "" : "failing", title: detail, "aria-label": `${name}: ${detail}` }, name));
  const metered = devices.filter(({ measured_kw }) => measured_kw !== null).length;
  if (devices.length) {
    const look = { class: metered < devices.length ? "partial" : "", title: "Devices with a recent reading" };
    items.push(element("li", look, `Meters ${metered}/${devices.length}`));
  }
  find("#health").replaceChildren(...items);
  const failing = checks.filter(({ ok }) => !ok);
  setText(find("#trouble"), failing.map(({ name, detail }) => `${name}: ${detail}`).join("\n"));
  find("#trouble").hidden = !failing.length;
}

function showFigure(name, { value, unit = "", note, tone = "" }) {
  const card = find(`#figure-${name}`);
  card.className = `card figure ${tone}`;
  setText(find("b", card), value);
  setText(find("span", card), unit);
  setText(find("small", card), note);
}

function power(site) {
  const running = site.devices.filter(({ state }) => state === "running").length;
  const grid = site.grid_kw === null ? "" : ` · grid ${kilowatts(site.grid_kw)}`;
  return {
    value: amount(site.power_kw),
    unit: `of ${kilowatts(site.available_kw)}`,
    note: `${running} running${grid}`,
  };
}

function energy(devices) {
  const open = devices.filter(isOpen);
  const short = open.filter(fallsShort).length;
  const figure = { value: amount(open.reduce((sum, job) => sum + job.remaining_kwh, 0)), unit: "kWh" };
  if (short) return { ...figure, note: `${counted(short, "job")} will fall short`, tone: "warning" };
  return { ...figure, note: open.length ? "Every deadline is met" : "Nothing to do" };
}

function cost(plan, currency) {
  if (!plan) return { value: NO_FIGURE, note: "No prices yet" };
  const value = money(plan.cost, currency);
  if (plan.bound === null) return { value, note: "From now on" };
  if (plan.gap === null) return { value, note: `${money(plan.cost - plan.bound, currency)} above the bound` };
  return { value, note: plan.gap < 0.0005 ? "No gap to the bound" : `${percent(plan.gap)} above the bound` };
}

function saving(plan, currency) {
  if (!plan) return { value: NO_FIGURE, note: "No prices yet" };
  const atOnce = plan.cost + plan.saving;
  const saves = plan.saving >= 0.005;
  return {
    value: money(plan.saving, currency),
    unit: saves && atOnce > 0 ? percent(plan.saving / atOnce) : "",
    note: "Versus charging at once",
    tone: saves ? "good" : "",
  };
}

function soFar(total, currency) {
  const energy = `${amount(total.energy_kwh)} kWh`;
  if (!total.cost) return { value: amount(total.energy_kwh), unit: "kWh", note: describeSun(total) || "Delivered" };
  const saved = total.saving >= 0.005 && `${money(total.saving, currency)} saved`;
  return { value: money(total.cost, currency), unit: energy, note: joined(describeSun(total), saved) || "Delivered" };
}
