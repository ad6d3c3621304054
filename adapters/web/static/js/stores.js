// The lists of batteries and of vehicles. Both are fixed by the settings, so rows are made once.

import { MODES } from "./amount.js";
import { find, setText } from "./dom.js";
import { amount, capitalised, kilowatts } from "./format.js";
import { joined } from "./jobs.js";
import { editPreferences } from "./preferences-form.js";
import { DAYS } from "./time.js";

let vehicles;

export function showStores(site) {
  vehicles = site.vehicles;
  showList("#batteries", site.batteries, ofBattery);
  showList("#vehicles", site.vehicles, ofVehicle);
}

function showList(selector, items, describe) {
  const list = find(selector);
  list.closest("section").hidden = !items.length;
  if (list.children.length !== items.length) list.replaceChildren(...items.map((_, i) => newRow(selector, i)));
  items.forEach((item, i) => {
    const [row, { share, ...texts }] = [list.children[i], describe(item)];
    for (const [name, text] of Object.entries({ name: item.name, ...texts })) setText(find(`.${name}`, row), text);
    find("progress", row).value = share;
    find("progress", row).setAttribute("aria-label", `Charge of ${item.name}`);
    find("button", row).setAttribute("aria-label", `Edit ${item.name}`);
  });
}

function newRow(selector, index) {
  const row = find("#store-row").content.firstElementChild.cloneNode(true);
  find("button", row).hidden = selector !== "#vehicles";
  find("button", row).addEventListener("click", () => editPreferences("vehicle", vehicles[index]));
  return row;
}

function ofBattery({ charge_kwh, soc_percent, capacity_kwh, measured_kw, setpoint_kw, reason, outlook }) {
  const power = measured_kw ?? setpoint_kw ?? 0;
  const isMoving = Math.abs(power) >= 0.05;
  return {
    state: isMoving ? `${power > 0 ? "Charging" : "Discharging"} ${kilowatts(Math.abs(power))}` : "At rest",
    reason: reason || outlook,
    level: charge_kwh === null
      ? "Charge not known"
      : `${Math.round(soc_percent)}% · ${amount(charge_kwh)} of ${amount(capacity_kwh)} kWh`,
    share: soc_percent / 100,
  };
}

function ofVehicle({ summary: { soc_percent, battery_kwh, is_plugged, preferences: usual } }) {
  const target = usual.target_percent == null ? `${amount(usual.energy_kwh)} kWh` : `To ${usual.target_percent}%`;
  return {
    state: is_plugged ? "At a charger" : "Away",
    reason: joined(target, describeWeek(usual.ready_by), usual.mode !== "cheapest" && MODES[usual.mode]),
    level: soc_percent === null ? "Charge not known" : `${Math.round(soc_percent)}% of ${amount(battery_kwh)} kWh`,
    share: soc_percent / 100,
  };
}

/** Such as "Mon–Fri 07:00, Sat–Sun 10:00". */
function describeWeek(times = {}) {
  const runs = [];
  for (const day of DAYS) {
    if (runs.length && runs.at(-1).time === times[day]) runs.at(-1).days[1] = day;
    else runs.push({ days: [day], time: times[day] });
  }
  return runs.filter(({ time }) => time).map(({ days, time }) => `${days.map(capitalised).join("–")} ${time}`).join(", ");
}
