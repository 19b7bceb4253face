/** The operator's words for the API's codes. A code that is not listed is spelled out. */

export function spelled(code) {
  const text = (code ?? "").replaceAll("_", " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function glossary(words) {
  return (code) => (Object.hasOwn(words, code) ? words[code] : spelled(code));
}

const flag = glossary({
  bad_load: "Load out of range or unreadable",
  bad_top_oil: "Top oil out of range or unreadable",
  bad_hot_spot: "Hot spot out of range or unreadable",
  bad_ambient: "Air out of range or unreadable",
  bad_ev: "EV load out of range or unreadable",
  low_oil_sensor: "Oil sensor reads impossibly low",
  low_hot_spot_sensor: "Hot-spot sensor reads impossibly low",
  faulty_load_sensor: "Load that the temperatures do not bear out",
  held_back: "A sudden value waits for the next reading",
  marked_faulty: "A sensor marked faulty was ignored",
});

/** Flags or other codes separated by spaces, as a list in words. */
export function spelledList(codes) {
  return codes.split(" ").map(flag).join(", ");
}

export const unitStatus = glossary({
  closed: "In service",
  open: "Protector open",
  bankOff: "Bank off",
  null: "Never reported",
});

export const evidence = glossary({
  model: "Modelled from load",
  measured_oil: "From measured oil",
  measured_rise: "From the measured rise",
  measured_hot_spot: "Measured",
});

export const capReason = glossary({
  aging_factor: "Aging",
  base_load: "Base load to come",
  ramp: "Ramping up",
  neighbour: "Neighbour's load",
  suspect: "Suspect readings",
  stale: "Old readings",
  plan: "Charging plan",
});
