/** The map as a list: a network's banks, with the buttons that build a what-if. */

import { h } from "../lib/dom.js";
import { number, signed } from "../lib/format.js";
import { toggle } from "./controls.js";
import { bankLevel, bankLoading } from "./loading.js";
import { flagged, unitLink } from "./marks.js";
import { empty } from "./panel.js";
import { table } from "./table.js";

const MOST_ROWS = 60;
const HOT = "Over a heat limit";

/** Chosen banks come first, then those that a what-if moves most, or the hot, off and busiest. */
export function bankList({ banks, live, hot, whatIf, search, selected }) {
  const { before = live, after } = whatIf.result ?? {};
  const chosen = new Set([...whatIf.steps.restore, ...whatIf.steps.lose]);
  const change = (id) => (after.banks[id] ?? 0) - (before.banks[id] ?? 0);
  const weight = (id) => {
    if (chosen.has(id)) return Number.MAX_VALUE;
    if (after) return Math.abs(change(id));
    if (hot.has(id)) return Number.MAX_VALUE;
    return before.off.includes(id) ? Number.MAX_SAFE_INTEGER : (before.banks[id] ?? 0);
  };
  const found = banks
    .filter(({ id, feeder }) => `${id} ${feeder}`.toLowerCase().includes(search.toLowerCase()))
    .sort((one, other) => weight(other.id) - weight(one.id));
  if (!found.length) return empty("No bank matches.");
  const columns = [
    { title: "Bank", cell: ({ id }) => flagged(hot.has(id) && "critical", unitLink(id), HOT) },
    after ? loadColumn("Before", before) : { title: "Feeder", cell: (bank) => bank.feeder },
    after ? loadColumn("After", after) : loadColumn("Load", before),
    after && { title: "Change", numeric: true, cell: ({ id }) => signed(change(id)) },
    { title: "What if", numeric: true, cell: ({ id }) => stepButton(id, live, whatIf) },
  ].filter(Boolean);
  const rows = found.filter(({ id }, place) => place < MOST_ROWS || id === selected);
  const rowClass = ({ id }) => id === selected && "chosen";
  const rest = found.length - rows.length;
  return [
    table(columns, rows, { key: ({ id }) => id, rowClass }),
    rest > 0 && h("p.caption", {}, `Search to find the other ${number(rest)}.`),
  ];
}

function loadColumn(title, flow) {
  const cell = (bank) => flagged(bankLevel(bank, flow), bankLoading(bank, flow));
  return { title, numeric: true, cell };
}

function stepButton(id, live, whatIf) {
  const taken = ["restore", "lose"].find((step) => whatIf.steps[step].includes(id));
  const step = taken ?? (live.off.includes(id) ? "restore" : "lose");
  const label = step === "restore" ? "Restore" : "Lose";
  const flip = () => whatIf.flip(step, id);
  return toggle(label, Boolean(taken), flip, { "aria-label": `${label} ${id}` });
}
