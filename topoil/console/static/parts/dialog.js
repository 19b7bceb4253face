/** The dialog in which an operator confirms a change, with a note and under their name. */

import { post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { button } from "./controls.js";

const LONGEST_NOTE = 500;
const LONGEST_NAME = 64;
const STORED_NAME = "topoil.operator";

export const field = (label, control) => h("label", {}, label, control);

/**
 * Shows `content` under `title`. Its button, `verb`, posts `body` to `route` with the fields that
 * were filled in. Those named in `numbers` go as numbers.
 */
export function askToConfirm({ title, content, verb, route, body, numbers = [] }, app) {
  const problem = h("p.problem", { role: "alert" });
  const submit = h("button.primary", {}, verb);
  const value = localStorage.getItem(STORED_NAME);
  const form = h(
    "form",
    {},
    h("h2", { id: "dialog-title" }, title),
    content,
    field("Note (optional)", h("input", { name: "note", maxlength: LONGEST_NOTE })),
    !app.status.user &&
      field("Your name", h("input", { name: "by", value, maxlength: LONGEST_NAME })),
    problem,
    h(
      "div.buttons",
      {},
      button("Cancel", () => dialog.close()),
      submit,
    ),
  );
  const dialog = h("dialog", { "aria-labelledby": "dialog-title" }, form);
  dialog.onclose = () => dialog.remove();
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      await post(route, { ...body, ...answers(form, numbers) });
      dialog.close();
      app.refresh();
    } catch (error) {
      problem.textContent = `Not confirmed: ${error.message}`;
      submit.disabled = false;
    }
  };
  document.body.append(dialog);
  dialog.showModal();
}

function answers(form, numbers) {
  const given = [...new FormData(form)]
    .map(([name, text]) => [name, text.trim()])
    .filter(([, text]) => text)
    .map(([name, text]) => [name, numbers.includes(name) ? Number(text) : text]);
  const body = Object.fromEntries(given);
  if (body.by) localStorage.setItem(STORED_NAME, body.by);
  return body;
}
