/** Shows the view that the address names, and keeps it and the header up to date. */

import { get, Unreachable } from "./lib/api.js";
import { patch } from "./lib/dom.js";
import { learnKinds } from "./lib/kinds.js";
import { poll } from "./lib/poll.js";
import { currentRoute } from "./lib/route.js";
import { showHeader } from "./parts/header.js";
import { listenForKeys } from "./parts/keys.js";
import { empty } from "./parts/panel.js";
import { offerThemes } from "./parts/theme.js";
import { alertsView } from "./views/alerts.js";
import { capsView } from "./views/caps.js";
import { fleetView } from "./views/fleet.js";
import { networkView } from "./views/network.js";
import { nowView } from "./views/now.js";
import { restorationView } from "./views/restoration.js";
import { unitView } from "./views/unit.js";

/**
 * A view is called with its address's parameters and the app. It returns `title`, `element`,
 * `refresh(signal)`, which fetches and draws, and `close()` if it holds anything.
 */
const VIEWS = new Map([
  ["", nowView],
  ["alerts", alertsView],
  ["fleet", fleetView],
  ["unit", unitView],
  ["network", networkView],
  ["restoration", restorationView],
  ["caps", capsView],
]);

const main = document.getElementById("view");
const app = { status: null, refresh: null };
let view, drawn, answeredAt;

function open() {
  const { name, parameters } = currentRoute();
  view?.close?.();
  view = (VIEWS.get(name) ?? unknownView)(parameters, app);
  drawn = false;
  main.replaceChildren(empty("Loading…"));
}

function unknownView() {
  const element = empty("There is no such view.", "Choose one from the bar above.");
  return { title: "Not found", element, refresh() {} };
}

async function refresh(signal) {
  let failure = null;
  let answered = false;
  try {
    app.status = await get("status", {}, signal);
    [answered, answeredAt] = [true, Date.now()];
    await learnKinds(signal);
    await view.refresh(signal);
  } catch (error) {
    failure = error;
  }
  if (signal.aborted) return;
  if (!drawn && failure) patch(main, empty("This view cannot be shown.", failure.message));
  if (!drawn && !failure) {
    main.replaceChildren(view.element);
    drawn = true;
  }
  showHeader({
    title: view.title,
    status: app.status,
    answeredAt,
    lost: !answered && failure instanceof Unreachable,
    failure: (drawn || !answered) && failure,
  });
}

offerThemes(document.getElementById("theme"));
listenForKeys();
document.getElementById("skip").onclick = () => main.focus();
open();
app.refresh = poll(refresh);
addEventListener("hashchange", () => {
  open();
  app.refresh();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
