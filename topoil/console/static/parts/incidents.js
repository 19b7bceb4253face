/** The list of alerts, with their actions. A group opens to show its members. */

import { h } from "../lib/dom.js";
import { clock, minutes, moment, number, plural } from "../lib/format.js";
import { advice, alertKind, isUnconfirmed } from "../lib/kinds.js";
import { href } from "../lib/route.js";
import { spelled, spelledList } from "../lib/words.js";
import { askAction } from "./action.js";
import { button } from "./controls.js";
import { flagged, mark, networkLink, unitLink } from "./marks.js";

/** A function that draws incidents, and remembers which groups are open. `advised` adds advice. */
export function incidentList(app, { advised = false } = {}) {
  const opened = new Set();

  function expander({ id, count }) {
    const flip = () => {
      if (!opened.delete(id)) opened.add(id);
      app.refresh();
    };
    const attributes = { class: "expander", "aria-expanded": String(opened.has(id)) };
    return button(plural(count, "alert"), flip, attributes);
  }

  function item(incident) {
    const { id, severity, acknowledged, shelved, unit, title } = incident;
    const grouped = !unit && incident.count > 0;
    return h(
      "li.incident",
      { key: id, class: `${severity} ${acknowledged || shelved ? "seen" : "new"}` },
      mark(severity),
      h(
        "div.what",
        {},
        h(unit ? "a.title" : "span.title", { href: unit && href("unit", { id: unit }) }, title),
        h("div.about", {}, about(incident), grouped && expander(incident)),
        advised && h("div.handled", {}, advice(incident)),
        handling(incident),
      ),
      app.status.role === "operator" && actions(incident, app),
      opened.has(id) && members(incident),
    );
  }

  return (incidents) => h("ul.incidents", {}, incidents.map(item));
}

function about(incident) {
  const since = `Since ${moment(incident.raised_at)}`;
  const parts = [finding(incident), detailText(incident), networkLink(incident.network), since];
  return parts.filter(Boolean).map((part) => h("span", {}, part));
}

/** An alert's value is that of its latest step, not of now, so it is given with that time. */
function finding({ kind, value, limit, changed_at }) {
  const { finding: wording, unit } = alertKind(kind);
  if (value == null || !wording) return null;
  const text = (limit == null ? "{value}" : wording)
    .replace("{value}", measure(value, unit))
    .replace("{limit}", measure(limit, unit));
  return wording.includes("{value}") ? `At ${clock(changed_at)}: ${text}` : text;
}

function measure(value, unit) {
  if (unit === "min") return minutes(value);
  return number(value, Number.isInteger(value) ? 0 : 1, unit && ` ${unit}`);
}

/** The detail of a kind that has no finding is a list of codes. */
function detailText(incident) {
  const { kind, detail } = incident;
  if (isUnconfirmed(incident)) return h("strong", {}, "Rests on a doubted reading");
  return detail && (alertKind(kind).finding ? detail : spelledList(detail));
}

function handling({ acknowledged, shelved }) {
  const line = (done, { by, time, note }) =>
    h("div.handled", {}, `${done} by ${by}, ${moment(time)}`, note && [": ", h("q", {}, note)]);
  return [
    acknowledged && line("Acknowledged", acknowledged),
    shelved && line(`Shelved until ${moment(shelved.until)}`, shelved),
  ];
}

function actions(incident, app) {
  const { acknowledged, shelved, title } = incident;
  const offered = [!acknowledged && "acknowledge", shelved ? "unshelve" : "shelve"];
  const offer = (action) =>
    button(spelled(action), () => askAction(action, incident, app), {
      class: action !== "acknowledge" && "quiet",
      "aria-label": `${spelled(action)}: ${title}`,
    });
  return h("div.buttons", {}, offered.filter(Boolean).map(offer));
}

function members({ alerts, count }) {
  const member = ({ id, severity, unit, kind }) =>
    h(
      "li",
      { key: id },
      flagged(severity, unitLink(unit)),
      h("span.muted", {}, alertKind(kind).label),
    );
  const hidden = count - alerts.length;
  const more = hidden > 0 && h("li.muted", {}, `and ${number(hidden)} more`);
  return h("ul.members", {}, alerts.map(member), more);
}
