/** Numbers and times as operators read them. A value that is not known is a dash, never zero. */

export const UNKNOWN = "–";

const SMALLEST_SHOWN = 0.0005;
const MINUTE_S = 60;
const HOUR_S = 3600;
const DAY_S = 86_400;
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DAY = { day: "numeric", month: "short" };
const clockFormat = new Intl.DateTimeFormat("en-GB", CLOCK);
const momentFormat = new Intl.DateTimeFormat("en-GB", { ...DAY, ...CLOCK });
const datedFormat = new Intl.DateTimeFormat("en-GB", { ...DAY, year: "numeric", ...CLOCK });
const dayFormat = new Intl.DateTimeFormat("en-GB", DAY);
const zoneFormat = new Intl.DateTimeFormat("en-US", { timeZoneName: "short" });
const numberFormats = [0, 1, 2, 3].map(
  (digits) =>
    new Intl.NumberFormat("en-US", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
      signDisplay: "negative",
    }),
);

export function number(value, digits = 0, unit = "") {
  return value == null ? UNKNOWN : numberFormats[digits].format(value).replace("-", "−") + unit;
}

export function signed(value, digits = 0, unit = "") {
  const text = number(value, digits, unit);
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

/** About three figures, for values that span many orders of magnitude. */
export function rough(value, unit = "") {
  const size = Math.abs(value);
  if (size === 0) return number(value, 0, unit);
  if (size < SMALLEST_SHOWN) return `≈0${unit}`;
  return number(value, size >= 100 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3, unit);
}

export const celsius = (value, digits = 1) => number(value, digits, " °C");
export const percent = (share) => number(share == null ? null : share * 100, 0, "%");
export const kilowatts = (value) => number(value, 0, " kW");
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const clock = (time) => (time ? clockFormat.format(new Date(time)) : UNKNOWN);
export const moment = (time) => (time ? momentFormat.format(new Date(time)) : UNKNOWN);
export const dated = (time) => datedFormat.format(new Date(time));
export const day = (time) => dayFormat.format(new Date(time));

export function zone(time) {
  return zoneFormat.formatToParts(new Date(time)).at(-1).value;
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < MINUTE_S) return number(Math.max(seconds, 0), 0, " s");
  if (seconds < 2 * HOUR_S) return number(seconds / MINUTE_S, 0, " min");
  if (seconds < 2 * DAY_S) return number(seconds / HOUR_S, seconds % HOUR_S ? 1 : 0, " h");
  return number(seconds / DAY_S, 0, " days");
}

export const minutes = (value) => duration(value == null ? null : value * MINUTE_S);
