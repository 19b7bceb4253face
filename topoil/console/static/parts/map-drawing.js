/** Paints a network on a canvas. Overloads differ by shape and weight as well as by colour. */

import { bankLevel, BUSY_PCT, loadingLevel } from "./loading.js";
import { colour } from "./theme.js";

/** In the order of painting, so that the worst is on top. */
const MAINS = {
  light: { ink: "wire", width: 1 },
  busy: { ink: "muted", width: 1.75 },
  open: { ink: "ink", width: 1.5, dash: [2, 3] },
  warning: { ink: "warning", width: 3 },
  critical: { ink: "critical", width: 5 },
};
/** Corners, in radii from the centre. */
const SHAPES = {
  warning: [
    [0, -1.6],
    [1.6, 1.2],
    [-1.6, 1.2],
  ],
  critical: [
    [0, -1.8],
    [1.8, 0],
    [0, 1.8],
    [-1.8, 0],
  ],
  off: [
    [-1.2, -1.2],
    [1.2, -1.2],
    [1.2, 1.2],
    [-1.2, 1.2],
  ],
};
const LABEL_SPACE_PX = 95;
const BANK_ORDER = [null, "unfed", "off", "warning", "critical"];

/**
 * `points` are the buses on the screen, and `spacing` is the usual gap between banks there.
 * Returns the banks, each with the `place` where it was painted.
 */
export function paint(pen, { geometry, flow, marked, hot }, points, spacing) {
  paintMains(pen, geometry.mains, flow, points);
  const radius = Math.min(Math.max(spacing / 9, 3), 6);
  const inks = Object.fromEntries(
    ["ink", "muted", "panel", "warning", "critical", "accent"].map((name) => [name, colour(name)]),
  );
  const banks = placed(geometry.banks, points, radius * 2.6)
    .map((bank) => ({ ...bank, level: bankLevel(bank, flow) }))
    .sort((one, other) => BANK_ORDER.indexOf(one.level) - BANK_ORDER.indexOf(other.level));
  for (const { id, place } of banks) {
    if (marked.has(id)) paintRing(pen, place, radius * 2.4, inks);
    if (hot.has(id)) continue;
    if (marked.has(id) || spacing > LABEL_SPACE_PX) paintLabel(pen, id, place, radius, inks);
  }
  for (const { place, level } of banks) paintBank(pen, place, radius, level, inks);
  // Shapes show loading alone, and a lightly loaded bank can be too hot.
  const alarm = { ...inks, ink: inks.critical, accent: inks.critical };
  for (const { id, place } of banks.filter((bank) => hot.has(bank.id))) {
    paintRing(pen, place, radius * 2, alarm);
    paintLabel(pen, `${id}: too hot`, place, radius, alarm);
  }
  return banks;
}

/** Banks that share a bus stand one below another, so that none hides another. */
function placed(banks, points, gap) {
  const counts = new Map();
  return banks.map((bank) => {
    const before = counts.get(bank.bus) ?? 0;
    counts.set(bank.bus, before + 1);
    const [x, y] = points[bank.bus];
    return { ...bank, place: [x, y + before * gap] };
  });
}

function paintMains(pen, mains, flow, points) {
  const open = new Set(flow.mains_open);
  const paths = Object.fromEntries(Object.keys(MAINS).map((name) => [name, new Path2D()]));
  mains.id.forEach((id, index) => {
    const loading = flow.mains_pct[index];
    const usual = loading > BUSY_PCT ? "busy" : "light";
    const path = paths[open.has(id) ? "open" : (loadingLevel(loading) ?? usual)];
    path.moveTo(...points[mains.from[index]]);
    path.lineTo(...points[mains.to[index]]);
  });
  for (const [name, { ink, width, dash = [] }] of Object.entries(MAINS)) {
    Object.assign(pen, { strokeStyle: colour(ink), lineWidth: width });
    pen.setLineDash(dash);
    pen.stroke(paths[name]);
  }
}

function paintBank(pen, [x, y], radius, level, inks) {
  const corners = SHAPES[level]?.map(([across, down]) => [x + across * radius, y + down * radius]);
  pen.beginPath();
  if (corners) corners.forEach((corner) => pen.lineTo(...corner));
  else pen.arc(x, y, radius * 0.8, 0, 2 * Math.PI);
  pen.closePath();
  const hollow = level === "off" || level === "unfed";
  pen.fillStyle = hollow ? inks.panel : inks[level ?? "muted"];
  pen.fill();
  if (level === "off") [0, 2, 1, 3].forEach((corner) => pen.lineTo(...corners[corner]));
  pen.strokeStyle = hollow ? inks.ink : inks.panel;
  pen.lineWidth = hollow ? 1.5 : 1;
  pen.lineJoin = "round";
  pen.stroke();
}

function paintRing(pen, [x, y], radius, inks) {
  Object.assign(pen, { strokeStyle: inks.accent, lineWidth: 2 });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}

function paintLabel(pen, text, [x, y], radius, inks) {
  const place = [x + radius * 2.4 + 4, y + 4];
  Object.assign(pen, { font: "600 11px Inter, sans-serif", lineWidth: 4 });
  Object.assign(pen, { strokeStyle: inks.panel, fillStyle: inks.ink });
  pen.strokeText(text, ...place);
  pen.fillText(text, ...place);
}
