/** A unit's two figures for `name`, which is "hot_spot" or "top_oil". */

const APART_C = 1;

/** The worst credible temperature. An earlier release's worker gives only the best estimate. */
export const worstOf = (unit, name) => unit[`worst_${name}_c`] ?? unit[`${name}_c`];

/** Whether two figures are far enough apart to be worth showing both. */
export const differ = (best, worst) => best != null && worst != null && worst - best >= APART_C;

export const isDoubted = (unit, name) => differ(unit[`${name}_c`], worstOf(unit, name));

export function isOverLimit(unit, name) {
  return worstOf(unit, name) != null && worstOf(unit, name) >= unit[`${name}_limit_c`];
}
