// An exchanger's verdict: the sentence, what qualifies it, and the figures behind it.

import { h } from "../dom.js";
import { ago, amount, day, known, localDate, moment, money, number, range } from "../format.js";
import { cleanBy } from "../words.js";
import { table } from "../parts/lists.js";
import { foulingSeverity, limitText, mark, measureOf, measures } from "../parts/marks.js";

const WITHOUT_FIGURES = { learning: "Still learning", undetermined: "Cannot tell", idle: "Idle" };
const NO_DATA =
  "No readings have been diagnosed yet. The first verdict follows the first day of load.";

/** What to do, in a few words. The diagnosis's own sentence follows it. */
function advice(exchanger) {
  const { stale, status, findings, limit_date: date } = exchanger;
  const { due, far } = cleanBy(exchanger);
  const found = (kind) => findings.find((finding) => finding.kind === kind);
  if (!status) return exchanger.failure ? "No verdict" : "No data yet";
  if (exchanger.cleaned_on > exchanger.date) return "Cleaned since these figures";
  if (stale) return "No recent verdict";
  if (status !== "estimated") return WITHOUT_FIGURES[status];
  if (found("blockage")) return "Channels look blocked";
  if (due) return "Due for cleaning";
  if (found("sensor")) return "A sensor needs checking";
  if (date > localDate()) return `Clean by ${day(date, "long")}`;
  if (exchanger.limit_share >= 1 || date) return "At the limit, but the figures are in doubt";
  return far ? "The limit is more than a year away" : "Within its limit";
}

function notes(exchanger) {
  const { failure, stale, recomputing, time, newest_time: newest } = exchanger;
  const alarmed = exchanger.alarms.some((alarm) => alarm.kind === "diagnosis_failed");
  return [
    failure &&
      !alarmed && ["failed", `The last diagnosis failed, and each run tries it again: ${failure}`],
    stale && ["stale", `This verdict is stale: it rests on readings from ${ago(time)}.`],
    newest !== time && [exchanger.newest_status, `Since then: ${exchanger.newest_explanation}`],
    recomputing && ["learning", "The figures are being worked out again."],
  ].filter(Boolean);
}

export function verdict(exchanger) {
  const { explanation, time, stale } = exchanger;
  return [
    h("h2", advice(exchanger)),
    h(
      "p.sentence",
      { class: stale && "faded" },
      explanation ??
        (exchanger.failure ? "Its readings are kept, but could not be diagnosed." : NO_DATA),
    ),
    time && h("p.aside", `From readings until ${moment(time)}.`),
    notes(exchanger).map(([state, text]) => h("p.note", mark(state), h("span", text))),
  ];
}

function limitRange({ limit_date_earliest: earliest, limit_date_latest: latest }) {
  return latest ? `${day(earliest)} to ${day(latest)}` : `${day(earliest)} at the earliest`;
}

export function keyFigures(exchanger) {
  if (!known(exchanger.efficiency_drop_pct)) return null;
  const tile = (title, value, note, state) =>
    h(
      "div.tile",
      h("dt", title),
      h("dd.value", state && mark(state), value),
      note && h("dd.aside", note),
    );
  const figure = (measure) => {
    const { label, name, decimals, unit, limit } = measure;
    const note = [
      range(exchanger, name, decimals),
      known(limit) && ` · limit ${limitText(measure)}`,
    ];
    const state = name === measureOf(exchanger).name && foulingSeverity(exchanger);
    return (
      known(exchanger[name]) && tile(label, amount(exchanger[name], decimals, unit), note, state)
    );
  };
  const clean = cleanBy(exchanger);
  const dated = !clean.due && exchanger.limit_date > localDate();
  const cheapest = exchanger.cheapest_cleaning_date;
  const pays =
    cheapest <= localDate() ? "cleaning pays now" : `cleaning pays from ${day(cheapest)}`;
  return h(
    "dl.tiles",
    { class: exchanger.stale && "faded" },
    Object.values(measures(exchanger)).map(figure),
    figure({ label: "Design capacity left", name: "capacity_pct", decimals: 0, unit: "%" }),
    figure({
      label: "Return rise at reference load",
      name: "return_rise_k",
      decimals: 1,
      unit: "K",
    }),
    known(exchanger.loss_per_day) &&
      tile("Loss per day", money(exchanger.loss_per_day), cheapest ? pays : "no cleaning pays yet"),
    tile(
      "Clean by",
      clean.far ? "Over a year" : clean.text,
      dated ? limitRange(exchanger) : clean.note,
    ),
  );
}

// [title, name, the name of its clean value, decimals, factor]
const FURTHER = [
  ["Fouling resistance, m²·K/kW", "fouling_resistance_m2k_w", null, 3, 1000],
  ["Heat transfer coefficient, W/(m²·K)", "k_w_m2k", "k_clean_w_m2k", 0],
  ["Effectiveness, %", "effectiveness_pct", "effectiveness_clean_pct", 1],
  ["Extra primary flow, %", "extra_flow_pct", null, 0],
  ["Pumping power, W", "pumping_power_w", "pumping_power_clean_w", 0],
  ["Energy coefficient E", "energy_coefficient", "energy_coefficient_clean", 0],
  ["Mean duty of the day, kW", "duty_kw", null, 0],
];

/** For the engineer: the other figures, and what the screening left out. */
export function furtherFigures(exchanger) {
  const shown = (name, decimals, factor = 1) =>
    known(exchanger[name]) ? number(exchanger[name] * factor, decimals) : "";
  const interval = ([, name, , ...how]) =>
    known(exchanger[`${name}_low`]) &&
    `${shown(`${name}_low`, ...how)} to ${shown(`${name}_high`, ...how)}`;
  const columns = [
    { name: "name", title: "Figure", cell: ([title]) => title },
    { name: "number", title: "Now", cell: ([, name, , ...how]) => shown(name, ...how) },
    { name: "number", title: "95 % interval", cell: interval },
    { name: "number", title: "Clean", cell: ([, , clean, ...how]) => shown(clean, ...how) },
  ];
  const rows = FURTHER.filter(([, name]) => known(exchanger[name]));
  const leftOut = Object.entries(exchanger.left_out).map(
    ([why, n]) => `${number(n)} (${why.replaceAll("_", " ")})`,
  );
  return [
    rows.length > 0 && h("div.scrolls", { tabindex: 0 }, table("plain", columns, rows)),
    h(
      "p.aside",
      `Points used on ${day(exchanger.date)}: ${number(exchanger.points_used)}. `,
      leftOut.length > 0 && `Left out: ${leftOut.join(", ")}.`,
    ),
  ];
}
