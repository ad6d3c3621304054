// The dialog that starts, changes or ends a job.

import { modeField } from "./amount.js";
import { send } from "./api.js";
import { element, find } from "./dom.js";
import { attempt, fill, reveal } from "./fields.js";
import { everyDevice, hasJob, isOpen } from "./jobs.js";
import { editPreferences } from "./preferences-form.js";
import { instant } from "./time.js";
import { WishForm } from "./wish-form.js";

const ANOTHER = { id: "", summary: null };

const dialog = find("#job-dialog");
const form = find("form", dialog);
const [picker, { elements }] = [find("#pick-device"), form];
const wish = new WishForm(form);
let site, clock, device;

find(".wish", form).after(modeField());

export function followSite(...latest) {
  [site, clock] = latest;
}

export function editJob(id) {
  reveal(picker, false);
  open(everyDevice(site).find((each) => each.id === id));
}

function addJob() {
  const option = ({ id, name }) => element("option", { value: id }, name);
  picker.replaceChildren(...site.idle.map(option), option({ id: "", name: "Another device…" }));
  reveal(picker, site.idle.length > 0);
  open(site.idle[0] ?? ANOTHER);
}

function open(chosen) {
  form.reset();
  choose(chosen);
  find("#job-title").textContent = hasJob(device) ? `Edit ${device.name}` : "Add a job";
  if (picker.disabled && device.id && !hasJob(device)) find("#job-title").textContent = `Start ${device.name}`;
  find("#zone").textContent = `Times are in ${site.time_zone}.`;
  dialog.showModal();
  find("select:enabled, input:enabled:not([type=radio])", form).focus();
}

function choose(chosen) {
  device = chosen;
  const { summary } = device;
  const vehicles = site.vehicles.map(({ id, name }) => element("option", { value: id }, name));
  if (!summary?.vehicle) vehicles.unshift(element("option", { value: "" }, "Not known"));
  elements.vehicle.replaceChildren(...vehicles);
  reveal(elements.vehicle, site.vehicles.length > 0 && summary?.is_plug === false);
  reveal(elements.device, device === ANOTHER);
  for (const name of ["min_power_kw", "max_power_kw"]) reveal(elements[name], needsPower());
  const mode = device.mode ?? summary?.preferences.mode ?? "cheapest";
  fill(form, { vehicle: summary?.vehicle, mode, priority: device.priority ?? 0 });
  wish.show(device, clock, instant(site.now));
  elements.deadline.required = device === ANOTHER;
  find("#end-job").hidden = !hasJob(device) || !isOpen(device);
  // Only a departure frees the row, and a transport that knows of a car reports that itself.
  find("#remove-job").hidden = !hasJob(device) || isOpen(device) || summary.is_plugged === true;
  find("#job-links").hidden = device === ANOTHER;
  find("#edit-usual").hidden = !device.can_start;
  find("#show-code").href = `codes?${new URLSearchParams({ device: device.id })}`;
  find(".refusal", form).textContent = "";
}

const needsPower = () => !hasJob(device) && !device.can_start;

async function save() {
  const { priority, ...fields } = wish.payload();
  if (needsPower()) fields.max_power_kw = Number(elements.max_power_kw.value);
  if (device === ANOTHER) return arrive(elements.device.value.trim(), { priority, ...fields });
  if (Object.keys(fields).length) await send("wish", { device: device.id }, fields);
  if (priority !== undefined) await send("update", { device: device.id }, { priority });
}

function arrive(id, fields) {
  return send("arrive", { device: id }, { ...fields, session: `page ${site.now} ${Date.now()}` });
}

async function submit(request) {
  if (await attempt(form, request)) dialog.close();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const id = device === ANOTHER ? elements.device.value.trim() : null;
  if (!site.devices.some((job) => job.id === id && isOpen(job))) return submit(save);
  find(".refusal", form).textContent = `${id} has a job already. Edit that one instead.`;
});
picker.addEventListener("change", () => choose(site.idle.find(({ id }) => id === picker.value) ?? ANOTHER));
find("#add-job").addEventListener("click", addJob);
find("#cancel-job").addEventListener("click", () => dialog.close());
find("#remove-job").addEventListener("click", () => submit(() => send("depart", { device: device.id }, {})));
find("#end-job").addEventListener("click", () => {
  if (confirm(`End the job of ${device.name}? Its power goes to 0.`)) submit(() => send("end", { device: device.id }, {}));
});
find("#edit-usual").addEventListener("click", () => {
  dialog.close();
  // A vehicle's preferences come before those of its charger.
  const vehicle = site.vehicles.find(({ id }) => id === device.summary.vehicle);
  editPreferences(vehicle ? "vehicle" : "device", vehicle ?? device);
});
