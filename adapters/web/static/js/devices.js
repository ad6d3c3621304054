// The list of devices. Rows are updated in place, so the keyboard's focus survives.

import { MODES } from "./amount.js";
import { send } from "./api.js";
import { pick } from "./chart.js";
import { paint } from "./colours.js";
import { find, setText } from "./dom.js";
import { attempt } from "./fields.js";
import { amount } from "./format.js";
import { editJob } from "./job-form.js";
import {
  describeCharge, describeOffer, describePower, describeReason, describeState,
  everyDevice, fallsShort, hasJob, isOpen, joined,
} from "./jobs.js";
import { refreshNow } from "./polling.js";
import { instant } from "./time.js";

const SHORT_LIST = 12;

const [list, filter, showAll] = [find("#devices"), find("#filter"), find("#show-all")];
const byName = new Intl.Collator("en", { numeric: true }).compare;
let rows = new Map();
let expanded = false;
let shown;

export function showDevices(site, clock) {
  shown = [site, clock];
  const devices = everyDevice(site);
  const found = devices.filter(matchesFilter).sort((a, b) => rank(a) - rank(b) || byName(a.name, b.name));
  const listed = expanded ? found : found.slice(0, SHORT_LIST);
  rows = new Map(listed.map(({ id }) => [id, rows.get(id) ?? newRow(id)]));
  listed.forEach((device) => fillRow(rows.get(device.id), device, site, clock));
  arrange([...rows.values()]);
  setText(find("#device-count"), devices.length ? `${devices.length}` : "");
  find("#all-codes").hidden = !devices.length;
  filter.hidden = devices.length <= SHORT_LIST && !filter.value;
  showAll.hidden = found.length <= SHORT_LIST;
  setText(showAll, expanded ? "Show fewer" : `Show all ${found.length}`);
  find("#no-devices").hidden = found.length > 0;
  setText(find("#no-devices"), devices.length ? "No device matches." : "No jobs yet. Plug in a device, or add a job.");
}

function matchesFilter(device) {
  const words = `${device.id} ${device.name} ${describeState(device)} ${fallsShort(device) ? "short" : ""}`;
  return words.toLowerCase().includes(filter.value.trim().toLowerCase());
}

/** Jobs that fall short come first, idle devices last. */
function rank(device) {
  if (!hasJob(device)) return device.summary.is_plugged ? 2 : 3;
  if (!isOpen(device)) return 2;
  return fallsShort(device) ? 0 : 1;
}

function arrange(wanted) {
  if (wanted.length === list.children.length && wanted.every((row, i) => row === list.children[i])) return;
  const focused = document.activeElement;
  list.replaceChildren(...wanted);
  if (list.contains(focused)) focused.focus({ preventScroll: true });
}

function newRow(id) {
  const row = find("#device-row").content.firstElementChild.cloneNode(true);
  find(".edit", row).addEventListener("click", () => editJob(id));
  find(".offer button", row).addEventListener("click", () => allowPauses(row, id));
  row.addEventListener("pointerenter", () => pick(id));
  row.addEventListener("focusin", ({ target }) => target.matches(":focus-visible") && pick(id));
  for (const type of ["pointerleave", "focusout"]) row.addEventListener(type, () => pick(null));
  return row;
}

function fillRow(row, device, site, clock) {
  const texts = {
    name: device.name,
    state: describeState(device),
    reason: describeReason(device),
    ...(hasJob(device) ? describeJob(device, site, clock) : {}),
  };
  for (const node of row.querySelectorAll("[data-text]")) setText(node, texts[node.dataset.text] ?? "");
  paint(row, device.id);
  row.dataset.state = device.state ?? "idle";
  const [progress, button, action] = [find("progress", row), find(".edit", row), hasJob(device) ? "Edit" : "Start"];
  progress.hidden = !hasJob(device);
  progress.value = hasJob(device) ? device.delivered_kwh / device.energy_kwh : 0;
  progress.setAttribute("aria-label", `Energy delivered to ${device.name}`);
  setText(button, action);
  button.setAttribute("aria-label", `${action} ${device.name}`);
  find(".offer", row).hidden = !device.pause_offer;
}

function describeJob(job, site, clock) {
  const when = (iso) => clock.near(instant(iso), instant(site.now));
  return {
    tags: joined(job.vehicle_name, job.mode !== "cheapest" && MODES[job.mode], job.priority && `Priority ${job.priority}`),
    power: describePower(job),
    assumption: isOpen(job) ? job.summary.assumption : "",
    offer: job.pause_offer && describeOffer(job.pause_offer, site.currency),
    delivered: joined(describeCharge(job.summary), `${amount(job.delivered_kwh)} of ${amount(job.energy_kwh)} kWh`),
    shortfall: fallsShort(job) ? `· ${amount(job.shortfall_kwh)} short` : "",
    completion: job.expected_completion && isOpen(job) ? `Ready ${when(job.expected_completion)}` : "",
    deadline: `Due ${when(job.deadline)}`,
  };
}

async function allowPauses(row, id) {
  const { max_pauses } = shown[0].devices.find((job) => job.id === id).pause_offer;
  await attempt(row, () => send("wish", { device: id }, { max_pauses }));
  refreshNow();
}

filter.addEventListener("input", () => showDevices(...shown));
showAll.addEventListener("click", () => {
  expanded = !expanded;
  showDevices(...shown);
});
