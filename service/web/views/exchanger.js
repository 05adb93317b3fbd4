// One exchanger: the verdict first, then its evidence.

import { call, exchangerPath, get } from "../api.js";
import { fill, h } from "../dom.js";
import { addDays, ago, amount, known } from "../format.js";
import { alarmRow } from "../parts/alarm.js";
import { chart, foulingChart, legend, outletChart, workMarks } from "../parts/charts.js";
import { toast } from "../parts/dialog.js";
import { empty, heading, stacked, table, tabs } from "../parts/lists.js";
import { logbook, logWork } from "../parts/maintenance.js";
import { badge, measureOf, measures } from "../parts/marks.js";
import { channelTable, packDrawing } from "../parts/pack.js";
import { furtherFigures, keyFigures, verdict } from "../parts/verdict.js";
import { mayOperate } from "../session.js";
import { SERVICES, SIGNALS, word } from "../words.js";

const SPANS = [["365", "1 year"], ["90", "90 days"], ["1825", "5 years"]];
const OUTLETS = [["hot_out", "Hot outlet"], ["cold_out", "Cold outlet"]];

const card = (title, ...content) => h("section.card", h("h2", title), content);

function foulingCard(path) {
  const [controls, key, blank, plot] = [h("div.controls"), h("div"), h("div"), chart(300)];
  let download;
  const button = h("button", { onclick: () => download().catch((problem) => toast(problem.message)) }, "Download CSV");
  return {
    element: h("section.card", h("div.head", h("h2", "Fouling"), controls), plot.element, blank, h("div.foot", key, button)),
    close: plot.close,
    show({ exchanger, days, forecast, log, events, from }, options) {
      const both = measures(exchanger);
      const offered = Object.entries(both).filter(([, { name }]) => days.some((d) => known(d[name])));
      const judged = measureOf(exchanger).name;
      const [chosen, measure] =
        offered.find(([key]) => key === options.measure) ?? offered.find(([, m]) => m.name === judged) ?? offered[0] ?? [];
      fill(
        controls,
        offered.length > 1 && tabs("measure", offered.map(([key, { label }]) => [key, label]), { measure: chosen }),
        tabs("days", SPANS.toSorted(([a], [b]) => a - b), { days: spanOf(options) }),
      );
      plot.element.hidden = !measure;
      button.hidden = !days.length;
      fill(blank, !measure && empty("No estimates in this period"));
      const ahead = forecast.measure === measure?.name;
      fill(key, measure && legend(["line", "Daily estimate"], ["band", "95 % interval"], ahead && ["dashed", "Forecast"]));
      if (measure) plot.draw(foulingChart({ measure, days, forecast, work: workMarks(log, events) }));
      download = async () => {
        const response = await call(`${path}/history.csv`, { query: { from } });
        // Without the byte-order mark, Excel would not read the file as UTF-8.
        const href = URL.createObjectURL(new Blob(["\ufeff", await response.blob()]));
        h("a", { href, download: `${exchanger.id}.csv` }).click();
        URL.revokeObjectURL(href);
      };
    },
  };
}

const spanOf = (options) => (SPANS.find(([days]) => days === options.days) ?? SPANS[0])[0];

function outletsCard() {
  const parts = OUTLETS.map(([name, label]) => ({ name, label, caption: h("h3"), plot: chart(170) }));
  const blank = h("div");
  const charts = h(
    "div",
    parts.map(({ caption, plot }) => [caption, plot.element]),
    h("div.foot", legend(["line", "Measured"], ["reference", "Expected if clean, at the same load"])),
  );
  return {
    element: card("Measured against expected", charts, blank),
    close: () => parts.forEach(({ plot }) => plot.close()),
    show({ hours }) {
      charts.hidden = !hours.length;
      fill(blank, !hours.length && empty("Nothing to compare", "The newest week has no hours with an estimate."));
      for (const { name, label, caption, plot } of hours.length ? parts : []) {
        const gaps = hours.filter((hour) => known(hour[`${name}_c`])).map((hour) => hour[`${name}_c`] - hour[`${name}_clean_c`]);
        const mean = gaps.reduce((sum, gap) => sum + gap, 0) / gaps.length;
        const gap = `${amount(Math.abs(mean), 1, "K")} ${mean > 0 ? "warmer" : "cooler"} than clean, on average`;
        fill(caption, label, h("span.aside", gaps.length ? (Math.abs(mean) < 0.05 ? "as when clean" : gap) : "not measured"));
        plot.draw(outletChart(name, label, hours));
      }
    },
  };
}

function packCard() {
  const [drawing, figures] = [h("div"), h("div")];
  const notes = h(
    "div",
    h("div.foot", legend(["hot", "Hot channel"], ["cold", "Cold channel"], ["deposit", "Scale, not to size"])),
    h("p.aside", "Inferred from the mean thickness and the flow in each channel, not measured."),
    h("details", h("summary", "Figures for each channel"), figures),
  );
  let draw;
  const resized = new ResizeObserver(() => requestAnimationFrame(() => draw?.()));
  resized.observe(drawing);
  return {
    element: card("Plate pack", drawing, notes),
    close: () => resized.disconnect(),
    show({ exchanger, profile: { channels } }) {
      const none = () => empty("No drawing", "It needs a thickness, and the pack's geometry or datasheet in the plant file.");
      const width = () => Math.max(drawing.clientWidth, 280);
      draw = () => fill(drawing, channels.length ? packDrawing(channels, width(), exchanger.scale_limit_mm) : none());
      draw();
      notes.hidden = !channels.length;
      fill(figures, channelTable(channels));
    },
  };
}

function health({ state, stale, quality, time, message }) {
  if (state === "suspect") return stacked(badge("warning", "Suspect"), message);
  if (!time) return stacked(badge("no_data", "No readings"), message);
  if (stale || state === "silent") return stacked(badge("stale", "Silent"), message);
  if (quality !== "good") return stacked(badge("undetermined", `${word({}, quality)} value`), message);
  return stacked(state === "ok" ? badge("ok", "Good") : badge("learning", "Not checked yet"), message);
}

const SENSORS = [
  { name: "name", title: "Signal", cell: ({ signal, source }) => stacked(word(SIGNALS, signal), source) },
  {
    name: "number",
    title: "Last reading",
    cell: ({ value, unit, time }) => stacked(amount(value, Math.abs(value) < 10 ? 2 : 1, unit), time && ago(time)),
  },
  { name: "text", title: "Health", cell: health },
];

export function exchangerView(id) {
  const path = exchangerPath(id);
  const [title, facts, actions] = [heading(id), h("p.facts"), h("div.controls")];
  const [sentence, tiles, alarms] = [h("div.verdict"), h("div"), h("ul.alarms")];
  const [sensors, logged, further] = [h("div"), h("div"), h("div")];
  const more = h("details", h("summary", "More figures"), further);
  const [fouling, outlets, pack] = [foulingCard(path), outletsCard(), packCard()];
  let evidence; // changes only with a diagnosis, so it is not asked for at each refresh

  async function loadEvidence(exchanger, options) {
    const newest = exchanger.newest_time && addDays(exchanger.newest_time.slice(0, 10), 1);
    const from = newest && addDays(newest, -spanOf(options));
    const key = `${exchanger.computed_at} ${from}`;
    if (evidence?.key !== key) {
      const [days, events, hours, forecast, profile] = await Promise.all([
        get(`${path}/history`, { from }),
        get(`${path}/events`, { from }),
        ...["comparison", "forecast", "profile"].map((part) => get(`${path}/${part}`)),
      ]);
      evidence = { key, from, days: days.items, events: events.items, hours: hours.items, forecast, profile };
    }
    return evidence;
  }

  return {
    element: h(
      "div.exchanger",
      h("a.back", { href: "#/" }, "Fleet"),
      h("div.head", h("div", title, facts), actions),
      h("section.card.flush", { "aria-label": "Verdict" }, sentence, tiles, alarms),
      fouling.element,
      h("div.columns", outlets.element, pack.element),
      h("div.columns", card("Sensors", sensors, more), card("Log", logged)),
    ),
    close: () => [fouling, outlets, pack].forEach((part) => part.close()),
    async load(options) {
      const [exchanger, open, log] = await Promise.all([
        get(path),
        get("alarms", { exchanger: id }),
        get(`${path}/maintenance`),
      ]);
      return { exchanger, open: open.items, log: log.items, ...(await loadEvidence(exchanger, options)) };
    },
    show(data, options) {
      const { exchanger } = data;
      const { name, service, substation } = exchanger;
      Object.assign(this, { title: name, waiting: exchanger.recomputing });
      fill(title, name);
      const named = [SERVICES[service], substation && `Substation ${substation}`, name !== id && id];
      fill(facts, badge(exchanger.state), h("span", named.filter(Boolean).join(" · ")));
      fill(actions, mayOperate() && h("button.primary", { onclick: () => logWork(exchanger) }, "Log a cleaning"));
      fill(sentence, verdict(exchanger));
      fill(tiles, keyFigures(exchanger));
      fill(alarms, data.open.map((alarm) => alarmRow(alarm, false)));
      for (const part of [fouling, outlets, pack]) part.show(data, options);
      fill(sensors, table("plain", SENSORS, exchanger.sensors));
      more.hidden = !exchanger.date;
      fill(further, furtherFigures(exchanger));
      fill(logged, logbook(exchanger, data.log, data.events));
    },
  };
}
