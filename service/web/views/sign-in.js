// Asks for a token.

import { call, keepToken } from "../api.js";
import { fill, h } from "../dom.js";
import { field } from "../parts/dialog.js";
import { heading } from "../parts/lists.js";
import { refresh } from "../session.js";

/** `refused` says why the last token no longer works. */
export function signInView(refused) {
  const error = h("p.error", { role: "alert" }, refused);
  const input = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const lasting = h("input", { type: "checkbox" });

  async function onsubmit(event) {
    event.preventDefault();
    const secret = input.value.trim();
    try {
      if (!/^[!-~]+$/.test(secret)) throw new Error("That is not a token. Paste it again.");
      const { roles } = await (await call("caller", { secret })).json();
      if (!roles.includes("read"))
        throw new Error("This token only sends readings. Use one that may read or operate.");
    } catch (problem) {
      return fill(error, problem.message);
    }
    keepToken(secret, lasting.checked);
    refresh();
  }

  return h(
    "form.card.sign-in",
    { onsubmit },
    heading("Sign in"),
    field("Token", input),
    h("label.check", lasting, "Stay signed in on this device"),
    error,
    h("button.primary", "Sign in"),
    h(
      "p.aside",
      "Whoever runs the service makes one with ",
      h("code", "platewatch token create NAME --role operate"),
      ".",
    ),
  );
}
