// One charger's page, for its driver's phone.

import { modeField } from "./amount.js";
import { read, send, useKey } from "./api.js";
import { find, setText } from "./dom.js";
import { attempt } from "./fields.js";
import { amount, money } from "./format.js";
import {
  describeOffer, describePower, describeReason, describeState, describeSun, fallsShort, hasJob, isOpen, joined,
} from "./jobs.js";
import { showStrip } from "./plan-strip.js";
import { keepRefreshing, refreshNow } from "./polling.js";
import { instant, SiteClock } from "./time.js";
import { WishForm } from "./wish-form.js";

const MODE_HINTS = {
  cheapest: "Ready in time, at the lowest cost.",
  solar: "Only from the sun, even if that is not enough.",
  now: "As fast as the site allows, at any price.",
};

const query = { device: new URLSearchParams(location.search).get("device") ?? "" };
const [form, modes] = [find("#wish"), find("#modes")];
const wish = new WishForm(form);
let view, clock;
let isEditing = false;
// An answer to a request from before the last command would undo it on the screen.
let commands = 0;

function show() {
  const { device } = view;
  const now = instant(view.now);
  if (clock?.timeZone !== view.time_zone) clock = new SiteClock(view.time_zone);
  document.title = `${device.name} · Wattloom`;
  find("main").hidden = false;
  find("#dry-run").hidden = !view.dry_run;
  find("#status").dataset.state = device.state ?? "idle";
  const texts = { ...describe(device), ...(hasJob(device) ? describeJob(device, now) : {}) };
  for (const node of document.querySelectorAll("[data-text]")) setText(node, texts[node.dataset.text] ?? "");
  showProgress(device);
  showStrip(find("#strip"), view, clock);
  find("#offer").hidden = !device.pause_offer;
  find("#stop").hidden = modes.hidden = !isOpen(device);
  modes.elements.mode.value = device.mode ?? "";
  form.hidden = !hasJob(device) && !device.can_start;
  if (!isEditing && !find(".wish", form).contains(document.activeElement)) wish.show(device, clock, now);
}

function describe(device) {
  const { soc_percent, assumption } = device.summary;
  return {
    name: device.name,
    vehicle: hasJob(device) ? device.vehicle_name : "",
    state: describeState(device),
    reason: describeReason(device) || (hasJob(device) || device.summary.is_plug ? "" : "Plug in to charge."),
    level: hasJob(device) && soc_percent !== null ? `${Math.round(soc_percent)}%` : "",
    assumption: isOpen(device) ? assumption : "",
    save: isOpen(device) ? "Save" : "Start",
  };
}

function describeJob(job, now) {
  const when = (iso) => clock.near(instant(iso), now);
  const { soc_percent, target_percent } = job.summary;
  const goal = target_percent === null ? `${amount(job.energy_kwh)} kWh` : `${Math.round(target_percent)}%`;
  const delivered = `${amount(job.delivered_kwh)} kWh`;
  const isInKwh = soc_percent === null;
  const ready = isOpen(job) && job.expected_completion && `Ready ${when(job.expected_completion)}`;
  return {
    ...(isInKwh && { level: delivered }),
    goal: `${isInKwh === (target_percent === null) ? "of" : "· asked for"} ${goal}`,
    power: describePower(job),
    times: joined(ready, isOpen(job) && `due ${when(job.deadline)}`).replace(/^d/, "D"),
    shortfall: fallsShort(job) ? `${amount(job.shortfall_kwh)} kWh short` : "",
    money: job.delivered_kwh < 0.05 ? "" : joined(
      `${delivered} so far`, job.so_far.cost && money(job.so_far.cost, view.currency), describeSun(job.so_far)),
    offer: job.pause_offer && describeOffer(job.pause_offer, view.currency),
    hint: MODE_HINTS[job.mode],
  };
}

function showProgress(device) {
  const { soc_percent, target_percent } = device.summary;
  find("#level").hidden = !hasJob(device);
  if (!hasJob(device)) return;
  find("progress").value = soc_percent === null ? device.delivered_kwh / device.energy_kwh : soc_percent / 100;
  find("#target").hidden = soc_percent === null || target_percent === null;
  find("#target").style.left = `${target_percent}%`;
}

const jobKey = (device) => `${device.session} ${isOpen(device)}`;

async function refresh() {
  const before = commands;
  try {
    const latest = await read("charger", query);
    find("#trouble").hidden = true;
    if (before !== commands) return;
    // What was typed for one job means nothing once that has ended.
    if (view && jobKey(latest.device) !== jobKey(view.device)) {
      isEditing = false;
      document.activeElement.blur();
    }
    view = latest;
  } catch (error) {
    setText(find("#trouble"), error.needsToken ? error.message : "Wattloom does not answer. Trying again.");
    find("#trouble").hidden = false;
    if (error.needsToken) find("main").hidden = true;
    return;
  }
  show();
}

async function command(place, action, payload) {
  find("#saved").hidden = true;
  commands += 1;
  const isAccepted = await attempt(place, () => send(`charger/${action}`, query, payload));
  commands += 1;
  refreshNow();
  return isAccepted;
}

modes.prepend(modeField());
modes.addEventListener("change", () => command(modes, "wish", { mode: modes.elements.mode.value }));
form.addEventListener("input", () => {
  isEditing = true;
  find("#saved").hidden = true;
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (wish.isChanged && !(await command(form, "wish", wish.payload()))) return;
  isEditing = false;
  find(".primary", form).focus();
  find("#saved").hidden = false;
  find("#status").scrollIntoView({ block: "nearest", behavior: "smooth" });
});
find("#offer button").addEventListener("click", () =>
  command(find("#offer"), "wish", { max_pauses: view.device.pause_offer.max_pauses }));
find("#stop").addEventListener("click", () => confirm("Stop now? The power goes to 0.") && command(form, "end", {}));
addEventListener("hashchange", () => location.reload());

useKey(location.hash.slice(1).replace(/[^\w-]/g, ""));
keepRefreshing(refresh);
