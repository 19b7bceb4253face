/** Table columns for units. */

import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { isDoubted, isOverLimit, worstOf } from "../lib/heat.js";
import { alertKind } from "../lib/kinds.js";
import { spelled, unitStatus } from "../lib/words.js";
import { flagged, mark, meter, networkLink, unitLink } from "./marks.js";

const { celsius, kilowatts, minutes, moment, number, percent, rough, UNKNOWN } = format;
const LIMIT_ON_METER = 0.75;
const GRADE_LEVELS = { faulty: "warning", failed: "critical" };

/** A unit's open alerts as `[kind, severity]`, the critical ones first. */
function openAlerts({ alerts }) {
  const pairs = alerts ? alerts.split(" ").map((alert) => alert.split(":")) : [];
  return pairs.sort((one, other) => one[1].localeCompare(other[1]));
}

/** The severity of a unit's open alert of one kind. */
export function levelOf(row, kind) {
  return openAlerts(row).find(([open]) => open === kind)?.[1];
}

export const staleClass = (row) => row.stale && "old";
export const gradeText = (row) => flagged(GRADE_LEVELS[row.grade], spelled(row.grade));
export const statusText = ({ status }) =>
  flagged(status === "bankOff" && "off", unitStatus(status));

export function timeToLimit(unit) {
  const { time_to_limit_min: left, hot_spot_1h_c: forecast } = unit;
  if (isOverLimit(unit, "hot_spot") || isOverLimit(unit, "top_oil")) return "Reached";
  if (left == null) return forecast == null ? UNKNOWN : h("span.muted", {}, "Over 4 h");
  return left > 0 ? minutes(left) : "Reached";
}

function alertsCell(row) {
  const [first, ...others] = openAlerts(row);
  const more = others.length > 0 && h("span.muted", {}, ` +${others.length}`);
  return first && [flagged(first[1], alertKind(first[0]).label), more];
}

function hotSpotMeter(row) {
  if (row.hot_spot_c == null) return null;
  const share = (LIMIT_ON_METER * worstOf(row, "hot_spot")) / row.hot_spot_limit_c;
  return meter(share, levelOf(row, "hot_spot"), LIMIT_ON_METER);
}

const text = (title, sort, cell) => ({ title, sort, cell });
const figure = (title, sort, show, more) => ({
  title,
  sort,
  numeric: true,
  cell: (row) => show(row[sort], row),
  ...more,
});

/** The worst credible temperature, after the best estimate where the two differ. */
function heatColumn(title, name, more) {
  const show = (worst, row) => {
    const best = isDoubted(row, name) && h("span.muted", {}, `${number(row[`${name}_c`])} to `);
    return flagged(levelOf(row, name), [best, celsius(worst, best ? 0 : 1)]);
  };
  const hint = "Where sources disagree: from the best estimate to the worst credible temperature";
  return figure(title, `worst_${name}_c`, show, { hint, ...more });
}

export const UNIT = {
  name: text("Unit", "unit", (row) => [
    unitLink(row.unit),
    row.stale && mark("stale", `Stale: last reading ${moment(row.time)}`),
  ]),
  network: text("Network", "network", (row) => networkLink(row.network)),
  feeder: { ...text("Feeder", "feeder", (row) => row.feeder), minor: true },
  status: text("Status", "status", statusText),
  load: figure("Load", "load_pu", percent),
  topOil: heatColumn("Top oil", "top_oil", { minor: true }),
  hotSpot: heatColumn("Hot spot", "hot_spot"),
  gauge: { title: "Against limit", cell: hotSpotMeter },
  margin: figure("Margin", "margin_c", (value) => celsius(value), {
    hint: "The hot-spot limit less the worst credible hot spot",
    lowFirst: true,
  }),
  forecast: figure("In 1 h", "hot_spot_1h_c", (value) => celsius(value, 0), {
    hint: "The hot spot, forecast from the best estimate",
    minor: true,
  }),
  toLimit: figure("Limit in", "time_to_limit_min", (_, row) => timeToLimit(row), {
    hint: "Until the hot spot or top oil is forecast to reach its limit, if within 4 hours",
    lowFirst: true,
  }),
  aging: figure("Aging", "aging_factor", (value) => rough(value, "×"), { minor: true }),
  life: figure("Life used", "loss_of_life_pct", (value) => number(value, 1, "%"), { minor: true }),
  grade: { ...text("Condition", "condition_score", gradeText), minor: true },
  cap: figure("EV cap", "cap_kw", kilowatts, { minor: true, lowFirst: true }),
  alerts: text("Alerts", "alerts", alertsCell),
};
