/** The map of one network's banks and mains. */

import { h, patch } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { button } from "./controls.js";
import { bankLoading, BUSY_PCT, OVERLOADED_PCT, SEVERE_PCT } from "./loading.js";
import { camera, ZOOM_STEP } from "./map-camera.js";
import { paint } from "./map-drawing.js";
import { flagged } from "./marks.js";

const REACH_PX = 14;
const LABEL = "Network map. Arrows pan, plus and minus zoom. The list of banks has its figures.";

/** `select(id)` is called with the bank that is clicked. */
export function networkMap(geometry, select) {
  const canvas = h("canvas", { tabindex: 0, role: "img", "aria-label": LABEL });
  const readout = h("p.readout");
  const view = camera(canvas, geometry.buses, redraw, (x, y) => select(bankAt(x, y)?.id));
  const zoom = h(
    "div.zoom",
    {},
    button("+", () => view.zoomBy(ZOOM_STEP), { "aria-label": "Zoom in" }),
    button("−", () => view.zoomBy(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
    button("Fit", view.fit),
  );
  let scene, frame;
  let [points, banks] = [[], []];

  function redraw() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => {
      if (!scene) return;
      canvas.width = canvas.clientWidth * devicePixelRatio;
      canvas.height = canvas.clientHeight * devicePixelRatio;
      const pen = canvas.getContext("2d");
      pen.scale(devicePixelRatio, devicePixelRatio);
      points = view.points();
      banks = paint(pen, scene, points, Math.sqrt(view.area() / geometry.banks.length));
    });
  }

  function nearest(items, place, x, y) {
    let [best, reach] = [null, REACH_PX];
    for (const item of points.length ? items : []) {
      const [left, top] = place(item);
      const distance = Math.hypot(left - x, top - y);
      if (distance < reach) [best, reach] = [item, distance];
    }
    return best;
  }

  function bankAt(x, y) {
    return nearest(banks, (bank) => bank.place, x, y);
  }

  function describe(x, y) {
    const { mains } = geometry;
    const bank = bankAt(x, y);
    if (bank) return `${bank.id}, feeder ${bank.feeder}: ${bankLoading(bank, scene.flow)}`;
    const halfway = (main) =>
      [0, 1].map((axis) => (points[mains.from[main]][axis] + points[mains.to[main]][axis]) / 2);
    const main = nearest(mains.id.keys(), halfway, x, y);
    return main != null && `Main ${mains.id[main]}: ${number(scene.flow.mains_pct[main], 0, "%")}`;
  }

  canvas.onmousemove = (event) => patch(readout, describe(event.offsetX, event.offsetY));
  canvas.onmouseleave = () => patch(readout);
  const observer = new ResizeObserver(redraw);
  observer.observe(canvas);
  addEventListener("theme", redraw);

  return {
    elements: [h("div.map", {}, canvas, zoom, readout), legend()],
    reveal: (id) => view.reveal(geometry.banks.find((bank) => bank.id === id).bus),
    /** Show a flow, with a ring around each of the `marked` banks, and the `hot` ones named. */
    show(flow, marked, hot) {
      scene = { geometry, flow, marked: new Set(marked), hot };
      redraw();
    },
    close() {
      observer.disconnect();
      removeEventListener("theme", redraw);
    },
  };
}

function legend() {
  const wire = (kind, text) => h("span", {}, h("span.wire", { class: kind }), text);
  const group = (title, ...items) => h("div", {}, h("strong", {}, title), items);
  const banks = group(
    "Banks",
    flagged("normal", "Within rating"),
    flagged("warning", `Over ${OVERLOADED_PCT}%`),
    flagged("critical", `Over ${SEVERE_PCT}%`),
    flagged("off", "Off"),
    flagged("unfed", "Feeder out"),
  );
  const mains = group(
    "Mains",
    wire("busy", `Over ${BUSY_PCT}%`),
    wire("warning", `Over ${OVERLOADED_PCT}%`),
    wire("critical", `Over ${SEVERE_PCT}%`),
    wire("open", "Open"),
  );
  return h("div.legend", {}, banks, mains);
}
