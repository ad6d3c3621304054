// Keeps the site's page in step with the daemon.

import { read } from "./api.js";
import { showChart } from "./chart.js";
import { assignColours } from "./colours.js";
import { showDevices } from "./devices.js";
import { find } from "./dom.js";
import { showHistory } from "./history.js";
import { followSite } from "./job-form.js";
import { keepRefreshing, refreshNow } from "./polling.js";
import { showStores } from "./stores.js";
import { showSummary } from "./summary.js";
import { SiteClock } from "./time.js";
import { withToken } from "./token-form.js";

const PARTS = [assignColours, showSummary, showChart, showDevices, showStores, showHistory, followSite];

let site, clock;

function show() {
  if (!site) return;
  if (clock?.timeZone !== site.time_zone) clock = new SiteClock(site.time_zone);
  find("main").hidden = false;
  for (const part of PARTS) part(site, clock);
}

function showReachable(reachable) {
  find("#offline").hidden = reachable;
  find("#health").hidden = !reachable;
  find("main").classList.toggle("stale", !reachable);
}

async function refresh() {
  try {
    site = await withToken(() => read("site"));
  } catch {
    return showReachable(false);
  }
  showReachable(true);
  show();
}

addEventListener("resize", show);
for (const dialog of document.querySelectorAll("dialog")) dialog.addEventListener("close", refreshNow);
keepRefreshing(refresh);
