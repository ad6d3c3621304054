// The fields that say how much is wanted: in percent, in kWh or in hours.

import { choice, numberField, reveal, wide } from "./fields.js";

export const MODES = { cheapest: "Cheapest", solar: "Solar", now: "Now" };

const UNITS = { target_percent: "Percent", energy_kwh: "kWh", duration_h: "Hours" };
const PERCENT = { max: 100 };

export const modeField = () => wide(choice("Mode", "mode", MODES));

export const amountFields = () => [
  wide(choice("Ask in", "unit", UNITS)),
  numberField("Charge to (%)", "target_percent", { ...PERCENT, required: "" }),
  numberField("Energy (kWh)", "energy_kwh", { required: "" }),
  numberField("Run for (hours)", "duration_h", { required: "" }),
];

export const reserveFields = () => [
  numberField("At once up to (%)", "reserve_percent", { ...PERCENT, placeholder: "No reserve" }),
  numberField("At once (kWh)", "reserve_kwh", { placeholder: "No reserve" }),
  numberField("Pauses allowed", "max_pauses", { step: 1, inputmode: "numeric" }),
];

/** The unit in which a job's summary, or some preferences, state the amount. */
export const unitOf = (stated) => ["target_percent", "duration_h"].find((name) => stated[name] != null) ?? "energy_kwh";

export function offerUnits(form, units) {
  for (const radio of form.elements.unit) reveal(radio, units.includes(radio.value));
  form.elements.unit[0].closest("fieldset").hidden = units.length < 2;
}

/** A reserve that holds is shown in its own unit, and otherwise in that of the amount. */
export function followUnit(form, reserveUnit) {
  const unit = form.elements.unit.value;
  for (const name of Object.keys(UNITS)) reveal(form.elements[name], name === unit);
  const inPercent = reserveUnit ? reserveUnit === "reserve_percent" : unit === "target_percent";
  reveal(form.elements.reserve_percent, inPercent);
  reveal(form.elements.reserve_kwh, !inPercent);
}

export const reserveUnitOf = (values) => ["reserve_percent", "reserve_kwh"].find((name) => values[name]);

/** Changed fields as a payload. An emptied reserve is none; any other empty field is left out. */
export function asPayload({ unit, ...changed }) {
  const entries = Object.entries(changed)
    .filter(([name, text]) => text !== "" || name.startsWith("reserve_"))
    .map(([name, text]) => (text === "" ? ["reserve_kwh", 0] : [name, text]))
    .map(([name, text]) => [name, ["mode", "vehicle", "deadline"].includes(name) ? text : Number(text)]);
  return Object.fromEntries(entries);
}
