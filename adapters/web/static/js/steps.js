// Step series: lists of [instant, value], each value holding until the next. Null is unknown.

export const isUsed = (steps) => steps.some(([, value]) => value);

export function valueAt(steps, at) {
  return steps.findLast(([start]) => start <= at)?.[1] ?? null;
}

/** The values at ascending instants. Sampling all series alike keeps their sum a true one. */
export function sample(steps, instants) {
  let next = 0;
  return instants.map((at) => {
    while (next < steps.length && steps[next][0] <= at) next += 1;
    return next ? steps[next - 1][1] : null;
  });
}

/** The value on a straight line between two points, or null beyond the ends. */
export function between(points, at) {
  const next = points.findIndex(([time]) => time > at);
  if (next < 1) return null;
  const [[start, first], [end, last]] = [points[next - 1], points[next]];
  return first + ((last - first) * (at - start)) / (end - start);
}

export const add = (lower, values) => lower.map((value, i) => (value ?? 0) + (values[i] ?? 0));

/** An SVG path along the known values, one column each. */
export function linePath(values, x, y) {
  return runs(values.map((value) => value !== null))
    .map(([first, end]) => `M${corners(values, first, end, x, y).join("L")}`)
    .join("");
}

/** An SVG path around the area between two series, wherever they differ. */
export function bandPath(lower, upper, x, y) {
  return runs(upper.map((value, i) => value !== null && value !== lower[i]))
    .map(([first, end]) => {
      const top = corners(upper, first, end, x, y);
      return `M${[...top, ...corners(lower, first, end, x, y).reverse()].join("L")}Z`;
    })
    .join("");
}

function runs(flags) {
  const found = [];
  flags.forEach((flag, i) => {
    if (flag && !flags[i - 1]) found.push([i, i]);
    if (flag) found.at(-1)[1] = i + 1;
  });
  return found;
}

function corners(values, first, end, x, y) {
  const points = [];
  const point = (column, value) => `${x(column)},${y(value).toFixed(1)}`;
  for (let i = first; i < end; i += 1) {
    if (i === first || values[i] !== values[i - 1]) points.push(point(i, values[i]));
    if (i === end - 1 || values[i] !== values[i + 1]) points.push(point(i + 1, values[i]));
  }
  return points;
}
