/** What is known of one unit, in figures and words. */

import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { isDoubted, worstOf } from "../lib/heat.js";
import { capReason, evidence, spelled, spelledList } from "../lib/words.js";
import { capText } from "./cap-columns.js";
import { agingButton, sensorPanel } from "./corrections.js";
import { flagged } from "./marks.js";
import { empty, facts, figures, panel } from "./panel.js";
import { whatIfLink } from "./rank-columns.js";
import { table } from "./table.js";
import { gradeText, levelOf, timeToLimit } from "./unit-columns.js";

const { celsius, dated, kilowatts, moment, number, percent, plural, rough, UNKNOWN } = format;
const CRITERIA = 20;

export function unitFigures({ state, cap }) {
  return figures([
    loadFigure(state),
    heatFigure(state, "Hot spot", "hot_spot"),
    heatFigure(state, "Top oil", "top_oil"),
    { label: "Limit in", value: timeToLimit(state), note: "By the forecast" },
    { label: "Aging rate", value: rough(state.aging_factor, "×"), note: "1× is normal" },
    {
      label: "EV cap",
      value: cap ? capText(cap) : UNKNOWN,
      note: cap ? `Limited by: ${capReason(cap.limited_by).toLowerCase()}` : "None issued",
    },
  ]);
}

export function unitPanels({ state, cap, restore }, app) {
  return [
    restore && restoring(restore),
    outlook(state),
    condition(state),
    life(state, app),
    panel("EV cap", null, cap ? capFacts(cap) : empty("No cap has been issued.")),
    reading(state),
    sensorPanel(state, app),
  ];
}

function loadFigure(state) {
  const derated = state.derated_kva == null ? "" : `, derated to ${number(state.derated_kva)}`;
  return {
    label: "Load",
    value: flagged(levelOf(state, "overload"), percent(state.load_pu)),
    note: `of ${number(state.rating_kva)} kVA${derated}`,
  };
}

function heatFigure(state, label, name) {
  const value = flagged(levelOf(state, name), celsius(worstOf(state, name)));
  const limit = `Limit ${celsius(state[`${name}_limit_c`], 0)}`;
  if (!isDoubted(state, name)) return { label, value, note: limit };
  const note = `Best estimate ${celsius(state[`${name}_c`])}. ${limit}`;
  return { label: `${label}, worst credible`, value, note };
}

function restoring(bank) {
  const pairs = [
    ["Place in the ranking", number(bank.rank)],
    ["Customers spared", rough(bank.total)],
  ];
  return panel("Restoration", whatIfLink(bank), facts(pairs));
}

function outlook(state) {
  const banded = (name) => (row) => {
    const band = state[`${name}_${row.span}_band_c`];
    const spread = band != null && h("span.muted", {}, ` ±${number(band)}`);
    return [celsius(state[`${name}_${row.span}_c`], 0), spread];
  };
  const columns = [
    { title: "Ahead", cell: (row) => row.label },
    { title: "Hot spot", numeric: true, cell: banded("hot_spot") },
    { title: "Top oil", numeric: true, cell: banded("top_oil") },
    {
      title: "Can carry",
      hint: "The steady load that it could hold from now for that long, within its limits",
      numeric: true,
      cell: (row) => percent(state[`rating_${row.span}_pu`]),
    },
  ];
  const rows = [
    { span: "15min", label: "15 min" },
    { span: "1h", label: "1 h" },
    { span: "4h", label: "4 h" },
  ];
  const basis = isDoubted(state, "hot_spot") && "Forecast from the best estimate";
  return panel("Forecast and ratings", basis, table(columns, rows, { key: (row) => row.span }));
}

function condition(state) {
  const assumed = state.assumed_criteria.split(" ").filter(Boolean).length;
  const names = spelledList(state.assumed_criteria);
  const pairs = [
    ["Grade", [gradeText(state), state.sub_grade && `, ${state.sub_grade.replaceAll("_", " ")}`]],
    ["Score", `${number(state.condition_score)} of 100`],
    ["Reasons", spelled(state.worst_criteria)],
    ["What to do", spelled(state.action)],
    ["Failures a year", number(state.failure_rate, 3)],
    [
      "No evidence for",
      assumed && h("span", { title: names }, `${assumed} of ${CRITERIA} criteria`),
    ],
  ];
  return panel("Condition", null, facts(pairs));
}

function life(state, app) {
  const { aging_corrected_by: by, aging_corrected_at: at } = state;
  const pairs = [
    ["Life used", `${number(state.loss_of_life_pct, 2, "%")} (${number(state.aged_hours)} h)`],
    ["Average aging rate", rough(state.equivalent_aging, "×")],
    ["Life left at that rate", number(state.remaining_life_years, 1, " years")],
    ["Highest hot spot", `${celsius(state.max_hot_spot_c)}, by the best estimate`],
    ["Last corrected", at && `By ${by}, ${dated(at)}`],
  ];
  return panel("Insulation life", agingButton(state, app), facts(pairs));
}

function capFacts(cap) {
  return facts([
    ["Allowed", [capText(cap), `, ${plural(cap.vehicles, "vehicle")}`]],
    ["Limited by", capReason(cap.limited_by)],
    ["Valid until", moment(cap.valid_until)],
    ["Then falls back to", kilowatts(cap.fallback_kw)],
    ["Vehicles deferred", cap.deferred_vehicles],
    ["Room for them at", cap.room_at],
  ]);
}

function reading(state) {
  const pairs = [
    ["Hot spot", evidence(state.source)],
    ["Model", spelled(state.model_basis)],
    ["Air", celsius(state.ambient_c)],
    ["Doubted or assumed", spelledList(state.flags)],
  ];
  return panel("Latest reading", moment(state.time), facts(pairs));
}
