// Asks for the site's token.

import { rememberToken } from "./api.js";
import { element, find } from "./dom.js";
import { field, wide } from "./fields.js";

const secret = { type: "password", autocomplete: "current-password", required: "", pattern: "\\s*[!-~]+\\s*" };
const form = element(
  "form",
  { class: "fields" },
  element("h2", { id: "token-title" }, "This site needs its token"),
  element("input", { value: "wattloom", autocomplete: "username", hidden: "" }),
  wide(field("Token", "token", secret)),
  element("p", { class: "refusal wide", role: "alert" }),
  element("footer", { class: "wide" }, element("button", { class: "primary" }, "Open")),
);
const dialog = element("dialog", { "aria-labelledby": "token-title" }, form);
let tried = false;

/** Repeats a request until the user has given the token that it needs. */
export async function withToken(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (!error.needsToken) throw error;
      await askForToken();
    }
  }
}

function askForToken() {
  form.reset();
  find(".refusal", form).textContent = tried ? "That is not this site's token." : "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
}

document.body.append(dialog);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  rememberToken(form.elements.token.value.trim());
  tried = true;
  dialog.close();
});
