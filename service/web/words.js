// The operator's words for the API's names.

import { day, daysBetween, count, known, localDate, UNKNOWN } from "./format.js";

export const STATES = {
  critical: "Critical",
  warning: "Warning",
  failed: "Diagnosis failed",
  no_data: "No data yet",
  stale: "Stale",
  shelved: "Alarm shelved",
  learning: "Learning",
  undetermined: "Cannot tell",
  idle: "Idle",
  ok: "Normal",
};

export const KINDS = {
  fouling: "Fouling",
  fouling_warning: "Fouling near the limit",
  limit_forecast: "Limit ahead",
  fast_growth: "Fast growth",
  blockage: "Blockage",
  sensor: "Bad sensor",
  stale: "Stale data",
  source_down: "Source down",
  spool_full: "Spool full",
  diagnosis_failed: "Diagnosis failed",
  notification_failed: "Notification failed",
  cleaning: "Unlogged cleaning",
};

export const SERVICES = { heating: "Heating", dhw: "Hot water", other: "Other" };

export const WORK = {
  cleaning: "Cleaning",
  wash: "Partial wash",
  sensor_replaced: "Sensor replaced",
  replated: "Pack re-plated",
};

export const SIGNALS = {
  hot_in: "Hot inlet",
  hot_out: "Hot outlet",
  cold_in: "Cold inlet",
  cold_out: "Cold outlet",
  hot_dp: "Hot pressure drop",
  cold_dp: "Cold pressure drop",
  recirculation_temp: "Recirculation temperature",
  second_stage_out: "Second stage outlet",
};

/** Looks a name up, and makes do with the name itself where there is no entry. */
export function word(words, name) {
  return words[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/**
 * When the limit calls for a cleaning: `text`, and a `note` that qualifies it.
 * A crew is sent on this, so figures in doubt say "Now" only if an alarm vouches for them.
 */
export function cleanBy(exchanger) {
  const { limit_date: date, limit_date_earliest: earliest, limit_share: share } = exchanger;
  if (!known(share)) return { text: UNKNOWN };
  if (exchanger.cleaned_on > exchanger.date) return { text: "Cleaned", note: "no figures since" };
  if (!exchanger.stale && exchanger.alarms.some((alarm) => alarm.kind === "blockage")) {
    return { text: "Now", note: "clear the blockage", due: true };
  }
  const due = share >= 1 || (date !== null && date <= localDate());
  const vouched = exchanger.alarms.some((a) => a.kind === "fouling" && a.severity === "critical");
  if (due && (exchanger.stale || (exchanger.quality !== "good" && !vouched))) {
    return { text: "Check first", note: "figures in doubt" };
  }
  if (due) return { text: "Now", note: share >= 1 ? "over the limit" : "at the limit", due };
  if (date) return { text: day(date), note: `in ${count(daysBetween(localDate(), date), "day")}` };
  if (exchanger.stale) return { text: UNKNOWN };
  if (!exchanger.has_forecast) return { text: UNKNOWN, note: "no forecast yet" };
  return { text: "Not within a year", note: earliest && `${day(earliest)} at worst`, far: true };
}
