// One job's planned power until its deadline, over the price.

import { scale, timeAxis } from "./axes.js";
import { shape } from "./dom.js";
import { isOpen } from "./jobs.js";
import { bandPath, isUsed, linePath, sample } from "./steps.js";
import { instant } from "./time.js";

const [TOP, FLOOR, HEIGHT, LABEL_HALF_PX] = [4, 52, 74, 16];

export function showStrip(figure, { device, power, price, now }, clock) {
  figure.hidden = !isOpen(device) || !isUsed(power);
  if (figure.hidden) return;
  const [start, end] = [instant(now), Math.max(instant(device.deadline), power.at(-1)[0])];
  const width = figure.clientWidth;
  const timeAt = scale(0, width, start, end);
  const columns = Array.from({ length: width }, (_, i) => timeAt(i + 0.5));
  const [powers, prices] = [sample(power, columns), sample(price, columns)];
  const known = prices.filter((each) => each !== null);
  const varies = Math.max(...known) > Math.min(...known);
  const powerY = scale(0, Math.max(...powers), FLOOR, TOP);
  const priceY = scale(Math.min(0, ...known), Math.max(...known), FLOOR, TOP);
  const frame = { start, end, left: 0, height: HEIGHT, x: scale(start, end, 0, width) };
  const fits = (label) => Math.abs(label.getAttribute("x") - width / 2) < width / 2 - LABEL_HALF_PX;
  figure.querySelector(".key-price").hidden = !varies;
  figure.querySelector("svg").setAttribute("height", HEIGHT);
  figure.querySelector("svg").replaceChildren(
    shape("line", { class: "grid", x1: 0, x2: width, y1: FLOOR, y2: FLOOR }),
    shape("path", { class: "layer", d: bandPath(powers.map(() => 0), powers, (x) => x, powerY) }),
    ...(varies ? [shape("path", { class: "price-line", d: linePath(prices, (x) => x, priceY) })] : []),
    ...timeAxis(frame, clock).filter(fits),
  );
}
