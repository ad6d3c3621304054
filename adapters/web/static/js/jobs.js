// What both pages say of a device and its job.

import { amount, capitalised, kilowatts, money, percent } from "./format.js";

export const hasJob = ({ state }) => state !== undefined;

export const isOpen = ({ state }) => state !== undefined && state !== "done" && state !== "departed";

/** Less than this would show as 0. */
export const fallsShort = ({ shortfall_kwh }) => shortfall_kwh >= 0.05;

export const everyDevice = (site) => [...site.devices, ...site.idle];

export function describeState(device) {
  if (hasJob(device)) return capitalised(device.state);
  return device.summary.is_plugged && !device.summary.is_plug ? "Plugged in" : "Idle";
}

/** The state stands just above it, and need not be said twice. */
export function describeReason(device) {
  const { state, reason, summary } = device;
  const hasCar = summary.is_plugged && !summary.is_plug;
  if (!hasJob(device)) return hasCar ? "It has no job, so it is not charging." : "";
  if (state === "done" && !reason) return hasCar ? "The car is still plugged in." : "";
  return capitalised(reason.replace(new RegExp(`^${state} `, "i"), ""));
}

export function describePower({ setpoint_kw, measured_kw = null }) {
  if (measured_kw !== null && Math.abs(measured_kw - setpoint_kw) > 0.5) {
    return `${amount(measured_kw)} of ${kilowatts(setpoint_kw)}`;
  }
  return setpoint_kw ? kilowatts(setpoint_kw) : "";
}

export function describeCharge({ soc_percent, target_percent }) {
  if (soc_percent === null) return target_percent === null ? "" : `To ${Math.round(target_percent)}%`;
  return `${Math.round(soc_percent)}%${target_percent === null ? "" : ` → ${Math.round(target_percent)}%`}`;
}

export const describeOffer = ({ saving }, currency) => `A pause would save about ${money(saving, currency)}.`;

export const describeSun = ({ sun_share }) => (sun_share >= 0.005 ? `${percent(sun_share)} solar` : "");

export const joined = (...parts) => parts.filter(Boolean).join(" · ");
