/** Every unit, to search, sort and export. */

import { address, get } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { moment } from "../lib/format.js";
import { options, searchBox } from "../parts/controls.js";
import { listing } from "../parts/listing.js";
import { empty, heading } from "../parts/panel.js";
import { table } from "../parts/table.js";
import { staleClass, UNIT } from "../parts/unit-columns.js";

const DEFAULTS = { q: "", network: "", sort: "worst_hot_spot_c", order: "desc" };
const COLUMNS = [
  ...Object.values(UNIT).filter((column) => column !== UNIT.gauge && column !== UNIT.forecast),
  { title: "Last reading", sort: "time", minor: true, cell: (row) => moment(row.time) },
];

export function fleetView(parameters, app) {
  const { filters, filter, fetchPage, pager } = listing("units", DEFAULTS, parameters, app);
  const search = searchBox("Search units", filters.q, (q) => filter({ q }));
  const network = h("select", {
    "aria-label": "Network",
    onchange: () => filter({ network: network.value }),
  });
  const download = h("a.button", { download: "units.csv" }, "Export CSV");
  const paging = h("div.push");
  const results = h("section.panel", { "aria-label": "Units" });
  const element = h("div.view", {}, heading("Fleet", search, network, download, paging), results);

  function choose(column) {
    const first = column.numeric && !column.lowFirst ? "desc" : "asc";
    const reversed = filters.order === "asc" ? "desc" : "asc";
    filter({ sort: column.sort, order: column.sort === filters.sort ? reversed : first });
  }

  async function offerNetworks(signal) {
    const { networks } = await get("networks", {}, signal);
    const choices = [["", "All networks"], ...networks.map(({ name }) => [name, name])];
    patch(network, options(choices, filters.network));
  }

  async function refresh(signal) {
    if (network.length <= 1) await offerNetworks(signal);
    const { total, rows } = await fetchPage(signal);
    download.href = address("units.csv", filters);
    patch(paging, pager(total));
    const sorting = { ...filters, choose };
    patch(results, total ? table(COLUMNS, rows, { rowClass: staleClass, sorting }) : none(filters));
  }

  return { title: "Fleet", element, refresh };
}

function none({ q, network }) {
  if (q || network) return empty("No unit matches.", "Try part of its name, or all networks.");
  return empty("No units yet.", "They appear when a worker publishes them.");
}
