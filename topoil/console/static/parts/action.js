/** The dialog that records an action on an alert. It names the alert, as the list behind it moves. */

import { h } from "../lib/dom.js";
import { minutes } from "../lib/format.js";
import { advice } from "../lib/kinds.js";
import { spelled } from "../lib/words.js";
import { options } from "./controls.js";
import { askToConfirm, field } from "./dialog.js";
import { flagged } from "./marks.js";

const SHELVE_MIN = [15, 30, 60, 120, 240, 480, 720, 1440, 4320, 10_080];
const USUAL_SHELVE_MIN = 60;
const EFFECTS = {
  acknowledge: "It stays listed until it clears.",
  shelve: "It leaves the first screen, and comes back when the time is up.",
  unshelve: "It comes back to the first screen now.",
};

export function askAction(action, incident, app) {
  const { id, severity, changed_at, title } = incident;
  const question = {
    title: `${spelled(action)} this alert`,
    content: [
      h("p.subject", {}, flagged(severity, title)),
      advice(incident) && h("p", {}, advice(incident)),
      h("p.muted", {}, EFFECTS[action]),
      action === "shelve" && spanField(app.status.max_shelve_min),
    ],
    verb: spelled(action),
    route: "alerts/actions",
    body: { alert: id, action, seen_severity: severity, seen_changed_at: changed_at },
    numbers: ["minutes"],
  };
  askToConfirm(question, app);
}

function spanField(longestMin) {
  const spans = [...SHELVE_MIN.filter((span) => span < longestMin), longestMin];
  const choices = options(
    spans.map((span) => [span, minutes(span)]),
    USUAL_SHELVE_MIN,
  );
  return field("Shelve for", h("select", { name: "minutes" }, choices));
}
