/** What operators put right about a unit: its faulty sensors, and its aged hours. */

import { get } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { dated, moment, number } from "../lib/format.js";
import { spelled } from "../lib/words.js";
import { button } from "./controls.js";
import { askToConfirm, field } from "./dialog.js";
import { flagged } from "./marks.js";
import { empty, panel } from "./panel.js";
import { table } from "./table.js";

const MOST_AGED_HOURS = 1e7;
const REREAD_MS = 15_000;

/** Each sensor's name in a sentence, and what stands in for it while it is marked faulty. */
const SENSORS = {
  oil: { name: "oil", standIn: "Top oil is modelled from load and air." },
  hot_spot: { name: "hot-spot", standIn: "The hot spot is modelled from top oil and load." },
  load: { name: "load", standIn: "The unit is taken to carry its nameplate load." },
  ambient: { name: "air", standIn: "The weather feed or the default air temperature is used." },
};

const faultySensors = (state) => state.faulty_sensors.split(" ").filter(Boolean);
const sensorName = (sensor) => `${SENSORS[sensor]?.name ?? sensor} sensor`;

/** The banner of a unit that runs on the model. */
export function onModelNotice(state) {
  const faulty = faultySensors(state);
  const said = faulty.map((sensor) => [
    ` Its ${sensorName(sensor)} is marked faulty. `,
    SENSORS[sensor]?.standIn,
  ]);
  const { sensors_marked_by: by, sensors_marked_at: at } = state;
  const signed = ` Its sensors were last marked by ${by}, ${moment(at)}.`;
  const lead = h("strong", {}, "This unit runs on the model.");
  return faulty.length > 0 && h("p.notice.on-model", { role: "status" }, lead, said, signed);
}

export function sensorPanel(state, app) {
  const faulty = faultySensors(state);
  const line = (sensor) => {
    const [isFaulty, name] = [faulty.includes(sensor), sensorName(sensor)];
    const verb = isFaulty ? "Mark sound" : "Mark faulty";
    const ask = () => askMark(state.unit, sensor, isFaulty ? "sound" : "faulty", app);
    return h(
      "li",
      { key: sensor },
      h("span", {}, spelled(name)),
      isFaulty ? flagged("stale", "Marked faulty", "Ignored") : h("span.muted", {}, "Not marked"),
      isOperator(app) && button(verb, ask, { class: "quiet", "aria-label": `${verb}: ${name}` }),
    );
  };
  return panel("Sensors", null, h("ul.sensors", {}, Object.keys(SENSORS).map(line)));
}

export function agingButton(state, app) {
  const ask = () => askAging(state, app);
  return isOperator(app) && button("Correct aged hours", ask, { class: "quiet" });
}

/** The stored corrections. They are read apart from the rest, so a slow store holds nothing up. */
export function correctionLog(unit) {
  const body = h("div");
  let reading, readAt, readFor;

  async function read() {
    reading?.abort();
    reading = new AbortController();
    const { signal } = reading;
    const content = await get("corrections", { unit }, signal).then(listed, (error) =>
      h("p.notice", {}, `Past corrections cannot be read: ${error.message}`),
    );
    if (!signal.aborted) patch(body, content);
  }

  function follow(state) {
    const latest = [state.sensors_marked_at, state.aging_corrected_at, state.faulty_sensors].join();
    if (latest === readFor && Date.now() - readAt < REREAD_MS) return;
    [readFor, readAt] = [latest, Date.now()];
    read();
  }

  const element = panel("Corrections", "Newest first", body);
  return { element, follow, close: () => reading?.abort() };
}

function isOperator(app) {
  return app.status.role === "operator";
}

function listed({ corrections }) {
  if (!corrections.length) return empty("Nobody has corrected this unit.");
  const columns = [
    { title: "When", cell: (row) => dated(row.time) },
    { title: "What", cell: described },
    { title: "By", cell: (row) => h("span.prose", {}, row.by) },
    { title: "Note", cell: (row) => h("span.prose", {}, row.note) },
  ];
  return table(columns, corrections, { key: (row) => `${row.time} ${row.subject}` });
}

function described({ subject, state, aged_hours: hours, previous_aged_hours: previous }) {
  if (hours != null) return `Aged hours from ${number(previous, 1)} to ${number(hours, 1)}`;
  return `${spelled(sensorName(subject.replace(/_sensor$/, "")))} marked ${state}`;
}

function askMark(unit, sensor, state, app) {
  const { standIn } = SENSORS[sensor];
  const consequence = [
    h(
      "p.notice",
      {},
      h("strong", {}, "Whatever this sensor reads, it will raise no alert and lower no EV cap. "),
      "Alerts that rest on it will clear, and real overheating that only it can see will be missed.",
    ),
    h("p", {}, `${standIn} This lasts until someone marks the sensor sound.`),
    h("p", {}, "Do this only once the unit has been checked some other way."),
  ];
  const question = {
    title: `Mark the ${sensorName(sensor)} ${state}`,
    content: [
      h("p.subject", {}, unit),
      state === "faulty" ? consequence : h("p", {}, "Its readings count again from the next one."),
    ],
    verb: `Mark ${state}`,
    route: "corrections/sensor",
    body: { unit, sensor, state },
  };
  askToConfirm(question, app);
}

function askAging({ unit, aged_hours }, app) {
  const bounds = { min: 0, max: MOST_AGED_HOURS, step: "any", required: true };
  const question = {
    title: "Correct aged hours",
    content: [
      h("p.subject", {}, `${unit} has used ${number(aged_hours, 1)} h of its life.`),
      h("p.muted", {}, "Give its whole life used since it was new. Aging goes on from there."),
      field("Aged hours", h("input", { name: "aged_hours", type: "number", ...bounds })),
    ],
    verb: "Correct",
    route: "corrections/aging",
    body: { unit },
    numbers: ["aged_hours"],
  };
  askToConfirm(question, app);
}
