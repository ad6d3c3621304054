// Past sessions and the months' totals, and the dialog that deletes a driver's.

import { read, send } from "./api.js";
import { element, find, setText } from "./dom.js";
import { attempt } from "./fields.js";
import { amount, money, percent } from "./format.js";
import { instant } from "./time.js";

const SHORT_LIST = 5;
const MONTHS = new Intl.DateTimeFormat("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });

const [dialog, showAll] = [find("#forget-dialog"), find("#all-sessions")];
const form = find("form", dialog);
let shown, history, asked;
let expanded = false;

export async function showHistory(site, clock) {
  shown = { site, clock };
  // The present month's total moves with the jobs, which is worth a request for each kWh.
  const edition = `${site.ledger_edition} ${Math.round(site.so_far.energy_kwh)}`;
  if (edition === asked) return;
  asked = edition;
  try {
    history = await read("history");
  } catch {
    asked = null;
    return;
  }
  draw();
}

function draw() {
  const { sessions, months } = history;
  const listed = expanded ? sessions : sessions.slice(0, SHORT_LIST);
  const totals = Object.entries(months).filter(([, total]) => total.energy_kwh > 0);
  find("#sessions tbody").replaceChildren(...listed.map(sessionRow));
  find("#sessions tfoot").replaceChildren(...totals.slice(0, expanded ? undefined : 1).map(monthRow));
  find("#sessions").hidden = !sessions.length;
  find("#no-sessions").hidden = sessions.length > 0;
  showAll.hidden = sessions.length <= SHORT_LIST && totals.length <= 1;
  setText(showAll, expanded ? "Show fewer" : "Show more");
  const drivers = new Set(sessions.map(({ driver }) => driver).filter(Boolean));
  find("#drivers").replaceChildren(...[...drivers].map((driver) => element("option", { value: driver })));
  find("#forget").hidden = !sessions.length;
}

function sessionRow({ name, driver, arrived, departed, energy_kwh, money: account }) {
  const { site, clock } = shown;
  const stay = `${clock.near(instant(arrived), instant(site.now))} to ${clock.near(instant(departed), instant(arrived))}`;
  const who = element("th", { scope: "row" }, name, element("small", {}, driver ? `${stay} · ${driver}` : stay));
  return element("tr", {}, who, ...figures(energy_kwh, account));
}

function monthRow([month, total]) {
  const label = element("th", { scope: "row" }, MONTHS.format(new Date(`${month}-15`)));
  return element("tr", {}, label, ...figures(total.energy_kwh, total));
}

function figures(energy_kwh, account) {
  const sum = (value) => (account ? money(value, shown.site.currency) : "–");
  const share = account?.sun_share == null ? "–" : percent(account.sun_share);
  return [amount(energy_kwh), share, sum(account?.cost), sum(account?.saving)].map((text) => element("td", {}, text));
}

showAll.addEventListener("click", () => {
  expanded = !expanded;
  draw();
});
find("#forget").addEventListener("click", () => {
  form.reset();
  find(".refusal", form).textContent = "";
  dialog.showModal();
});
find(".cancel", form).addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await attempt(form, () => send("forget", null, { driver: form.elements.driver.value.trim() }))) dialog.close();
});
