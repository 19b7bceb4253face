/** One unit: its state, history, forecast, condition and cap. */

import { get } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { moment } from "../lib/format.js";
import { remember } from "../lib/route.js";
import { segments } from "../parts/controls.js";
import { correctionLog, onModelNotice } from "../parts/corrections.js";
import { incidentList } from "../parts/incidents.js";
import { flagged, networkLink } from "../parts/marks.js";
import { heading, panel } from "../parts/panel.js";
import { unitCharts } from "../parts/unit-charts.js";
import { statusText } from "../parts/unit-columns.js";
import { unitFigures, unitPanels } from "../parts/unit-facts.js";

const SPANS = [
  [6, "6 h"],
  [24, "24 h"],
  [168, "7 days"],
  [720, "30 days"],
];
const USUAL_HOURS = 24;
const REREAD_MS = 15_000;
const NO_HISTORY = {
  time_ms: [],
  load_pu: [],
  top_oil_c: [],
  hot_spot_c: [],
  aging_factor: [],
  worst_hot_spot_c: [],
  cap: { time_ms: [], cap_kw: [] },
};

export function unitView(parameters, app) {
  const id = parameters.get("id") ?? "";
  const trends = trendPanel(id, Number(parameters.get("hours")) || USUAL_HOURS);
  const list = incidentList(app, { advised: true });
  const log = correctionLog(id);
  const [top, side] = [h("div.view"), h("div.unit-facts")];
  const past = h("div.view", {}, trends.element, log.element);
  const element = h("div.view", {}, top, h("div.unit", {}, past, side));

  async function refresh(signal) {
    const unit = await get("unit", { id }, signal);
    element.classList.toggle("old", unit.stale);
    patch(
      top,
      heading(id, identity(unit)),
      onModelNotice(unit.state),
      unitFigures(unit),
      unit.incidents.length > 0 && panel("Alerts", null, list(unit.incidents)),
    );
    patch(side, unitPanels(unit, app));
    trends.follow(unit.state);
    log.follow(unit.state);
  }

  function close() {
    trends.close();
    log.close();
  }

  return { title: id, element, refresh, close };
}

function identity({ state, stale }) {
  const parts = [
    statusText(state),
    networkLink(state.network, { bank: state.unit }),
    state.feeder && `Feeder ${state.feeder}`,
    stale && state.time && flagged("stale", `Stale: last reading ${moment(state.time)}`),
  ];
  return h(
    "div.about",
    {},
    parts.filter(Boolean).map((part) => h("span", {}, part)),
  );
}

/** The charts. History is read apart from the rest, so that a slow store holds nothing up. */
function trendPanel(id, hours) {
  const charts = unitCharts();
  const [spans, notice] = [h("div"), h("p.notice")];
  const caption = h("p.caption", {}, "Nine outcomes in ten fall within a forecast's shaded band.");
  let state, reading, readAt, readFor;

  function choose(chosen) {
    hours = chosen;
    remember({ id, hours });
    read();
  }

  async function read() {
    reading?.abort();
    reading = new AbortController();
    const { signal } = reading;
    readFor = state.time;
    patch(spans, segments("History", SPANS, hours, choose));
    const history = await get("history", { unit: id, hours }, signal).catch((error) => ({
      ...NO_HISTORY,
      problem: `No history: ${error.message}`,
    }));
    if (signal.aborted) return;
    [reading, readAt] = [null, Date.now()];
    patch(notice, history.problem ?? (!history.time_ms.length && "No readings are stored yet."));
    if (state.time) charts.draw(history, state);
  }

  function follow(latest) {
    state = latest;
    if (!reading && (state.time !== readFor || Date.now() - readAt > REREAD_MS)) read();
  }

  function close() {
    reading?.abort();
    charts.close();
  }

  const element = panel("History and forecast", spans, notice, charts.elements, caption);
  return { element, follow, close };
}
