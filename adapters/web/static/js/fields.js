// Labelled fields, and reading only what the user has changed in them.

import { Refusal } from "./api.js";
import { element, find } from "./dom.js";

export const field = (label, name, attributes) =>
  element("label", {}, element("span", {}, label), element("input", { name, ...attributes }));

export const numberField = (label, name, attributes = {}) =>
  field(label, name, { type: "number", min: 0, step: "any", inputmode: "decimal", ...attributes });

export function wide(node) {
  node.classList.add("wide");
  return node;
}

/** A row of buttons of which one is chosen. `options` has their labels, by value. */
export function choice(legend, name, options) {
  const buttons = Object.entries(options).map(([value, label]) =>
    element("label", {}, element("input", { type: "radio", name, value }), element("span", {}, label)));
  return element("fieldset", { class: "choice" }, element("legend", {}, legend), element("div", {}, ...buttons));
}

/** A hidden field is neither checked nor sent. */
export function reveal(input, isShown) {
  input.closest("label").hidden = input.disabled = !isShown;
}

export function fill(form, values) {
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value ?? "";
}

export const texts = (form) => Object.fromEntries(new FormData(form));

/** Sending only these cannot undo what somebody else has set meanwhile. */
export function changes(form, untouched) {
  return Object.fromEntries([...new FormData(form)].filter(([name, text]) => text !== (untouched[name] ?? "")));
}

/** Runs a request, and shows a refusal in the form's alert. True if it was accepted. */
export async function attempt(form, request) {
  const alert = find(".refusal", form);
  try {
    await request();
    alert.textContent = "";
    return true;
  } catch (error) {
    alert.textContent = error instanceof Refusal ? withLabels(form, error.message) : "Wattloom does not answer.";
    alert.scrollIntoView({ block: "nearest" });
    return false;
  }
}

/** A refusal names the payload's fields, which the user knows only by their labels. */
function withLabels(form, reason) {
  const label = (name) => form.elements?.[name]?.labels?.[0].firstChild.textContent.trim() ?? name;
  return reason.replace(/\b(\w+_(kwh?|percent|h|pauses)|deadline)\b/g, label);
}
