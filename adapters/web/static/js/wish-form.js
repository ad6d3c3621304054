// What a driver asks of one job. The site's page and a charger's page share it.

import { amountFields, asPayload, followUnit, offerUnits, reserveFields, reserveUnitOf, unitOf } from "./amount.js";
import { find } from "./dom.js";
import { changes, field, fill, numberField, reveal, texts, wide } from "./fields.js";
import { hasJob, isOpen } from "./jobs.js";
import { instant } from "./time.js";

const USUAL_TARGET_PERCENT = 80;
const AMOUNTS = ["target_percent", "energy_kwh", "duration_h"];

export class WishForm {
  constructor(form) {
    this.form = form;
    find(".wish", form).append(
      ...amountFields(),
      numberField("Battery now (%)", "soc_percent", { max: 100, placeholder: "Not known" }),
      wide(numberField("Battery size (kWh)", "battery_kwh", { required: "" })),
      wide(field("Deadline", "deadline", { type: "datetime-local" })),
      ...reserveFields(),
    );
    form.addEventListener("change", () => this.#follow());
  }

  /** For a device that is not configured, `summary` is null and only kWh can be asked for. */
  show(device, clock, now) {
    const { form } = this;
    const { summary } = device;
    const values = hasJob(device) ? ofJob(device, clock, now) : ofPreferences(summary?.preferences ?? {}, clock, now);
    values.target_percent ??= summary?.preferences.target_percent ?? USUAL_TARGET_PERCENT;
    values.soc_percent = summary?.soc_percent == null ? null : Math.round(summary.soc_percent);
    Object.assign(this, { device, clock, reserveUnit: reserveUnitOf(values) });
    offerUnits(form, !summary ? ["energy_kwh"] : ["energy_kwh", summary.is_plug ? "duration_h" : "target_percent"]);
    fill(form, { battery_kwh: null, ...values });
    this.#follow();
    this.untouched = texts(form);
    // To start a job, or to revive one, its amount and deadline must be said even if unchanged.
    if (!hasJob(device) || !isOpen(device)) for (const name of [...AMOUNTS, "deadline"]) delete this.untouched[name];
  }

  get isChanged() {
    return Object.keys(changes(this.form, this.untouched)).length > 0;
  }

  payload() {
    const { device, ...changed } = changes(this.form, this.untouched);
    if (changed.deadline) changed.deadline = new Date(this.clock.fromField(changed.deadline) * 1000).toISOString();
    return asPayload(changed);
  }

  #follow() {
    const { elements } = this.form;
    followUnit(this.form, this.reserveUnit);
    const inPercent = elements.unit.value === "target_percent";
    reveal(elements.soc_percent, inPercent);
    reveal(elements.battery_kwh, inPercent && !this.device.summary?.battery_kwh && !elements.vehicle?.value);
    for (const name of AMOUNTS) elements[name].closest("label").classList.toggle("wide", !inPercent);
  }
}

const rounded = (kwh) => Number(kwh.toFixed(2));

function ofJob(job, clock, now) {
  const usual = ofPreferences(job.summary.preferences, clock, now);
  const { target_percent, duration_h, reserve_percent } = job.summary;
  const isDue = instant(job.deadline) > now;
  const wasEnded = !isOpen(job) && unitOf(job.summary) === "energy_kwh";
  return {
    unit: wasEnded ? usual.unit : unitOf(job.summary),
    target_percent,
    duration_h: duration_h ?? usual.duration_h,
    energy_kwh: rounded(wasEnded ? Math.max(job.energy_kwh, usual.energy_kwh) : job.energy_kwh),
    deadline: isDue || isOpen(job) ? clock.toField(instant(job.deadline)) : usual.deadline,
    reserve_percent,
    reserve_kwh: rounded(job.reserve_kwh) || null,
    max_pauses: job.max_pauses,
  };
}

function ofPreferences(usual, clock, now) {
  return {
    unit: unitOf(usual),
    target_percent: usual.target_percent,
    duration_h: usual.duration_h,
    energy_kwh: usual.energy_kwh ?? 20,
    deadline: clock.nextReady(usual.ready_by, now),
    reserve_percent: usual.reserve_percent,
    reserve_kwh: usual.reserve_kwh || null,
    max_pauses: usual.max_pauses ?? 0,
  };
}
