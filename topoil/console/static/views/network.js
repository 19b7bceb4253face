/** The networks, and one network's map with its what-if. */

import { get } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { celsius, moment, number, percent, plural, rough } from "../lib/format.js";
import { href, remember } from "../lib/route.js";
import { bankList } from "../parts/bank-list.js";
import { searchBox, segments } from "../parts/controls.js";
import { networkMap } from "../parts/map.js";
import { flagged } from "../parts/marks.js";
import { empty, heading, panel } from "../parts/panel.js";
import { table } from "../parts/table.js";
import { WhatIf } from "../parts/what-if.js";

const SIDES = [
  ["before", "Before"],
  ["after", "After"],
];
const figure = (title, cell) => ({ title, cell, numeric: true });
const COLUMNS = [
  { title: "Network", cell: networkName },
  figure("Units", (row) => number(row.units)),
  figure("Banks off", (row) => flagged(row.banks_off > 0 && "off", number(row.banks_off))),
  { title: "Feeders out", cell: (row) => feedersOut(row) || "None" },
  figure("Highest load", (row) => percent(row.max_load_pu)),
  figure("Hottest", (row) => celsius(row.max_hot_spot_c)),
  figure("Over a heat limit", (row) =>
    flagged(row.over_limit.length > 0 && "critical", number(row.over_limit.length)),
  ),
  figure("Customers at risk", (row) => rough(row.risk)),
];

export function networkView(parameters) {
  return parameters.has("name") ? oneNetwork(parameters.get("name"), parameters) : allNetworks();
}

function networkName({ name, modelled }) {
  const target = modelled ? href("network", { name }) : href("fleet", { network: name });
  return [h("a.name", { href: target }, name), !modelled && h("span.muted", {}, " no map")];
}

function feedersOut({ feeders_out: out }, lead = "") {
  return out.length > 0 && flagged("warning", lead + out.join(", "));
}

function allNetworks() {
  const element = h("div.view.reading-width");

  async function refresh(signal) {
    const { networks } = await get("networks", {}, signal);
    networks.sort((one, other) => (other.risk ?? 0) - (one.risk ?? 0));
    const content = networks.length
      ? table(COLUMNS, networks, { key: (row) => row.name })
      : empty("No networks.", "Units that name a network in the fleet file are grouped here.");
    patch(element, heading("Networks"), panel("Choose a network", "Most at risk first", content));
  }

  return { title: "Networks", element, refresh };
}

function oneNetwork(name, parameters) {
  const whatIf = new WhatIf(name, parameters, () => {
    remember({ name, bank: selected, ...whatIf.parameters });
    draw();
  });
  const slots = {
    about: h("div.about"),
    side: h("div"),
    study: h("div.study"),
    banks: h("div.banks"),
  };
  const element = h("div.view");
  let geometry, map, live, hot;
  let [selected, search, side] = [parameters.get("bank"), "", "after"];

  function locate({ target }) {
    const id = target.closest("tbody tr")?.key;
    if (!id || id === selected) return;
    selected = id;
    map.reveal(id);
    draw();
  }

  function pick(id) {
    selected = id;
    draw();
    const row = slots.banks.querySelector(".chosen");
    if (row) slots.banks.scrollTop = row.offsetTop - slots.banks.clientHeight / 2;
  }

  function showSide(chosen) {
    side = chosen;
    draw();
  }

  function build() {
    map = networkMap(geometry, pick);
    for (const event of ["focusin", "click"]) slots.banks.addEventListener(event, locate);
    const box = searchBox("Bank or feeder", "", (text) => {
      search = text;
      draw();
    });
    const column = h("div.view", {}, slots.study, panel("Banks", box, slots.banks));
    const body = h("div.network", {}, panel("Modelled loading", slots.side, map.elements), column);
    element.append(heading(name, slots.about), body);
    whatIf.solve();
  }

  function draw() {
    const { result, steps } = whatIf;
    const { banks } = geometry;
    const feeders = [...new Set(banks.map((bank) => bank.feeder).filter(Boolean))].sort();
    map.show(result?.[side] ?? live, [selected, ...steps.restore, ...steps.lose], hot);
    element.classList.toggle("supposed", Boolean(result));
    patch(slots.about, about(geometry, live, hot));
    const sides = [h("strong", {}, "What-if, not live"), segments("Map", SIDES, side, showSide)];
    patch(slots.side, result ? sides : live.time && `As of ${moment(live.time)}`);
    patch(slots.study, whatIf.panel(live, feeders));
    patch(slots.banks, bankList({ banks, live, hot, whatIf, search, selected }));
  }

  async function refresh(signal) {
    geometry ??= await get("network", { name }, signal);
    live = await get("flow", { name }, signal);
    const { networks } = await get("networks", {}, signal);
    hot = new Set(networks.find((row) => row.name === name)?.over_limit);
    if (map) draw();
    else build();
  }

  function close() {
    whatIf.close();
    map?.close();
  }

  return { title: name, element, refresh, close };
}

function about({ banks, mains, laid_out }, flow, hot) {
  const parts = [
    `${plural(banks.length, "bank")}, ${plural(mains.id.length, "main")}`,
    flow.off.length > 0 && flagged("off", `${number(flow.off.length)} off`),
    hot.size > 0 && flagged("critical", `${number(hot.size)} over a heat limit`),
    feedersOut(flow, "Feeders out: "),
    !flow.fitted && flagged("stale", "Loads are the network file's, not from readings"),
    laid_out && "Schematic, not to scale",
    h("a", { href: href("network") }, "All networks"),
  ];
  return parts.filter(Boolean).map((part) => h("span", {}, part));
}
