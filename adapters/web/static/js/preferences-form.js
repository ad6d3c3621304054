// The dialog for what holds at every visit of a device or a vehicle.

import { amountFields, asPayload, followUnit, modeField, offerUnits, reserveFields, reserveUnitOf, unitOf } from "./amount.js";
import { send } from "./api.js";
import { find } from "./dom.js";
import { attempt, changes, field, fill, reveal, texts } from "./fields.js";
import { capitalised } from "./format.js";
import { DAYS } from "./time.js";

const dialog = find("#preferences-dialog");
const form = find("form", dialog);
const { elements } = form;
let owner, untouched, reserveUnit;

find(".wish", form).append(...amountFields(), ...reserveFields(), modeField());
find(".week", form).append(...DAYS.map((day) => field(capitalised(day), day, { type: "time" })));

export function editPreferences(kind, { id, name, summary }) {
  const usual = summary.preferences;
  owner = { [kind]: id };
  reserveUnit = reserveUnitOf(usual);
  form.reset();
  const inPercent = summary.battery_kwh ? ["target_percent"] : [];
  offerUnits(form, ["energy_kwh", ...(summary.is_plug ? ["duration_h"] : inPercent)]);
  const names = ["target_percent", "energy_kwh", "duration_h", "reserve_percent", "max_pauses", "mode"];
  fill(form, Object.fromEntries(names.map((each) => [each, usual[each]])));
  fill(form, { unit: unitOf(usual), reserve_kwh: usual.reserve_kwh || null, ...usual.ready_by });
  fill(form, { soc_percent: summary.soc_percent === null ? null : Math.round(summary.soc_percent) });
  elements.daily.checked = summary.is_plug && usual.daily === true;
  reveal(elements.daily, summary.is_plug);
  reveal(elements.soc_percent, kind === "vehicle");
  followUnit(form, reserveUnit);
  untouched = texts(form);
  find("h2", form).textContent = `${name}: every ${summary.is_plug ? "run" : "visit"}`;
  find(".refusal", form).textContent = "";
  dialog.showModal();
}

async function save() {
  const { soc_percent, daily, ...changed } = changes(form, untouched);
  const fields = asPayload(Object.fromEntries(Object.entries(changed).filter(([name]) => !DAYS.includes(name))));
  if (DAYS.some((day) => day in changed)) {
    fields.ready_by = Object.fromEntries(DAYS.map((day) => [day, elements[day].value || null]));
  }
  if (elements.daily.checked !== Boolean(untouched.daily)) fields.daily = elements.daily.checked;
  if (Object.keys(fields).length) await send("preferences", owner, fields);
  if (soc_percent) await send("state", owner, { soc_percent: Number(soc_percent) });
}

async function submit(request) {
  if (await attempt(form, request)) dialog.close();
}

form.addEventListener("change", () => followUnit(form, reserveUnit));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  submit(save);
});
find(".cancel", form).addEventListener("click", () => dialog.close());
find(".danger", form).addEventListener("click", () => submit(() => send("preferences", owner, { reset: true })));
