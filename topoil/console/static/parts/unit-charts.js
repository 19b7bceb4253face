/** A unit's history and forecast, on one time axis. */

import { differ } from "../lib/heat.js";
import { chart } from "./chart.js";

const HOUR_MS = 3_600_000;
const AHEAD_H = [1, 4];
const LIMIT = { width: 1, dash: [8, 4] };
const FORECAST = { dash: [2, 3], points: true };
const EDGES = [{ edge: true }, { edge: true }];

export function unitCharts() {
  const heat = chart({
    label: "Hot spot and top oil against their limits, with forecasts",
    unit: " °C",
    digits: 1,
    height: 290,
    lines: [
      { label: "Hot spot", ink: "ink", width: 2 },
      { label: "Top oil", ink: "trend" },
      { label: "Hot-spot limit", ink: "ink", ...LIMIT },
      { label: "Top-oil limit", ink: "trend", ...LIMIT },
      { label: "Hot-spot forecast", ink: "ink", ...FORECAST },
      ...EDGES,
      { label: "Top-oil forecast", ink: "trend", ...FORECAST },
      ...EDGES,
      { label: "Worst credible hot spot", ink: "warning", width: 2.5 },
    ],
    bands: [
      [5, 6],
      [8, 9],
    ],
  });
  const small = (label, unit, digits, ...lines) =>
    chart({ label, unit, digits, lines, height: 140, fromZero: true });
  const line = (label, more) => ({ label, ink: "ink", ...more });
  const load = small("Load", "%", 0, line("Load"), line("Nameplate", LIMIT));
  const aging = small("Aging", "×", 2, line("Aging rate"), line("Normal", LIMIT));
  const cap = small("EV cap", " kW", 0, line("EV cap", { steps: true }));
  const all = [heat, load, aging, cap];

  function draw(history, state) {
    const times = history.time_ms;
    const now = Date.parse(state.time);
    const ahead = [now, ...AHEAD_H.map((hours) => now + hours * HOUR_MS)];
    const span = [Math.min(times[0] ?? now, now), ahead.at(-1)];
    const level = (value) => [span, [value, value]];
    heat.draw([
      [times, history.hot_spot_c, history.top_oil_c],
      level(state.hot_spot_limit_c),
      level(state.top_oil_limit_c),
      [ahead, ...forecast(state, "hot_spot"), ...forecast(state, "top_oil")],
      [times, whereApart(history.hot_spot_c, history.worst_hot_spot_c)],
    ]);
    load.draw([[times, history.load_pu.map((pu) => (pu == null ? null : pu * 100))], level(100)]);
    aging.draw([[times, history.aging_factor], level(1)]);
    cap.draw([[history.cap.time_ms, history.cap.cap_kw], [span]]);
  }

  return {
    elements: all.map((each) => each.element),
    draw,
    close: () => all.forEach((each) => each.close()),
  };
}

/** The worst where it differs from the best, with a point either side so that the lines join. */
function whereApart(best, worst) {
  const apart = worst.map((value, at) => differ(best[at], value));
  return worst.map((value, at) => (apart[at - 1] || apart[at] || apart[at + 1] ? value : null));
}

/** The forecast from now, then the upper and lower edges of its band. */
function forecast(state, name) {
  return [0, 1, -1].map((side) => [
    state[`${name}_c`],
    ...AHEAD_H.map((hours) => {
      const middle = state[`${name}_${hours}h_c`];
      return middle == null ? null : middle + side * state[`${name}_${hours}h_band_c`];
    }),
  ]);
}
