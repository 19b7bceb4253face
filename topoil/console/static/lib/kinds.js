/** The kinds of alert, as the server describes them. One that it does not list goes by its name. */

import { get } from "./api.js";
import { spelled } from "./words.js";

let table;

/** Fetch the table, if that has not been done. */
export async function learnKinds(signal) {
  table ??= await get("alert-kinds", {}, signal);
}

export function alertKind(name) {
  const unlisted = { label: spelled(name), unit: "", finding: "{value}, limit {limit}" };
  return table.kinds.find((kind) => kind.name === name) ?? unlisted;
}

export const isUnconfirmed = ({ detail }) => detail === "unconfirmed";

/** What to do first about an incident. */
export function advice(incident) {
  const doubt = isUnconfirmed(incident) && table.unconfirmed_advice;
  return [doubt, alertKind(incident.kind).advice].filter(Boolean).join(" ");
}
