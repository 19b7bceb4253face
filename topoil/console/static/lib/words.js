/** The operator's words for the API's codes. A code that is not listed is spelled out. */

export function spelled(code) {
  const text = (code ?? "").replaceAll("_", " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Codes separated by spaces, as a list in words. */
export function spelledList(codes) {
  return codes.split(" ").map(spelled).join(", ");
}

function glossary(words) {
  return (code) => (Object.hasOwn(words, code) ? words[code] : spelled(code));
}

export const alertKind = glossary({
  early_warning: "Nearing limit",
  silent: "Not reporting",
  cooling: "Poor cooling",
  sensor: "Sensor fault",
});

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
