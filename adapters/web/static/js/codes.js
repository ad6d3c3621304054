// The printable sheet with a QR code for each charger, or for the one that the address names.

import { read, send } from "./api.js";
import { find, setText, shape } from "./dom.js";
import { everyDevice } from "./jobs.js";
import { withToken } from "./token-form.js";

// Scanners need four light modules on each side.
const BORDER = 4;
const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;

const page = new URL(".", location).href;

function draw(card, { url, qr }) {
  const size = qr.length + 2 * BORDER;
  const runs = qr.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map(({ 0: run, index }) => `M${index + BORDER},${y + BORDER}h${run.length}v1h-${run.length}z`));
  find("svg", card).setAttribute("viewBox", `0 0 ${size} ${size}`);
  find("svg", card).replaceChildren(shape("path", { d: runs.join("") }));
  Object.assign(find("a", card), { href: url, textContent: url });
  find("#loopback").hidden = !LOOPBACK.test(new URL(url).hostname);
}

async function addCard({ id, name }) {
  const card = find("#code-card").content.firstElementChild.cloneNode(true);
  const query = { device: id, page };
  setText(find("h2", card), name);
  find("svg", card).setAttribute("aria-label", `QR code for ${name}`);
  draw(card, await read("link", query));
  find("button", card).addEventListener("click", async () => {
    if (!confirm(`Replace the link of ${name}? The printed code stops working.`)) return;
    await send("link", query, {}).then(async (answer) => draw(card, await answer.json()), complain);
  });
  find("#codes").append(card);
}

function complain(error) {
  setText(find("#trouble"), error.message);
  find("#trouble").hidden = false;
}

async function showCodes() {
  const site = await withToken(() => read("site"));
  const only = new URLSearchParams(location.search).get("device");
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const devices = everyDevice(site).filter(({ id, state }) => state !== "departed" && (only ?? id) === id);
  find("#dry-run").hidden = !site.dry_run;
  find("#no-codes").hidden = devices.length > 0;
  for (const device of devices.sort((a, b) => byName(a.name, b.name))) await addCard(device);
}

find("#print").addEventListener("click", () => print());
showCodes().catch(complain);
