// Charts over time, drawn by uPlot.

import { fill, h } from "../dom.js";
import { addDays, amount, day, daysBetween, known, localDate, moment, number, range } from "../format.js";
import { session } from "../session.js";
import uPlot from "../vendor/uPlot.esm.js";
import { WORK } from "../words.js";

const HOUR_S = 3600;
const FONT_PX = 12;

const style = (name) => getComputedStyle(document.body).getPropertyValue(name).trim();
const paint = (name) => () => style(`--${name}`);
const seconds = (time) => Date.parse(time) / 1000;
const dashes = (...lengths) => lengths.map((length) => length * devicePixelRatio);

/** A place for a chart: `draw` redraws it when its data changes, and it follows its own width. */
export function chart(height) {
  const readout = h("div.readout", { hidden: true });
  const element = h("div.chart", { role: "img" });
  let plot, drawn;
  const size = () => ({ width: element.clientWidth, height });
  const resized = new ResizeObserver(() => element.clientWidth && plot?.setSize(size()));
  resized.observe(element);

  function follow({ cursor, over }, describe) {
    const lines = known(cursor.idx) ? describe(cursor.idx) : null;
    readout.hidden = !lines;
    if (!lines) return;
    fill(readout, h("b", lines[0]), lines.slice(1).map((line) => h("span", line)));
    const fits = cursor.left + 12 + readout.offsetWidth < over.clientWidth;
    readout.style.left = `${Math.max(fits ? cursor.left + 12 : cursor.left - 12 - readout.offsetWidth, 0)}px`;
  }

  return {
    element,
    /** `describe(index)` gives the lines of the readout; `rest` is what else the picture rests on. */
    draw({ label, data, options, describe, rest }) {
      const next = JSON.stringify([label, data, rest, style("--ink")]);
      if (next === drawn) return;
      drawn = next;
      plot?.destroy();
      element.ariaLabel = label;
      const hooks = { ...options.hooks, setCursor: [(u) => follow(u, describe)] };
      const cursor = { y: false, drag: { x: false, y: false }, points: { show: false } };
      plot = new uPlot({ ...options, ...size(), hooks, cursor, legend: { show: false } }, data, element);
      plot.over.append(readout);
    },
    close() {
      resized.disconnect();
      plot?.destroy();
    },
  };
}

function axes(timeZone, unit) {
  const common = {
    stroke: paint("muted"),
    font: `${FONT_PX}px ${style("font-family")}`,
    ticks: { show: false },
    grid: { stroke: paint("grid"), width: 1 },
  };
  const tick = (time, step) => {
    const parts =
      step < 24 * HOUR_S
        ? { weekday: "short", hour: "2-digit", minute: "2-digit" }
        : step < 28 * 24 * HOUR_S
          ? { day: "numeric", month: "short" }
          : { month: "short", year: "numeric" };
    return new Date(time * 1000).toLocaleString("en-GB", { ...parts, timeZone });
  };
  const withUnit = (value, step) => amount(value, `${+step.toPrecision(3)}`.split(".")[1]?.length ?? 0, unit);
  return {
    padding: [10, 22, 0, 0],
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), timeZone),
    axes: [
      { ...common, size: 30, space: 72, values: (_, times, _a, _b, step) => times.map((t) => tick(t, step)) },
      { ...common, size: unit === "mm" ? 66 : 54, space: 34, values: (_, ys, _a, _b, step) => ys.map((y) => withUnit(y, step)) },
    ],
  };
}

/** A line with gaps where there is no value, and a dot where a value stands alone. */
function line(colour, more) {
  const alone = (u, series) => {
    const values = u.data[series];
    return [...values.keys()].filter((i) => known(values[i]) && !known(values[i - 1]) && !known(values[i + 1]));
  };
  const points = { show: true, filter: alone, size: 4, width: 0, fill: paint(colour) };
  return { stroke: paint(colour), width: 2, points, ...more };
}

const edge = { stroke: "transparent", points: { show: false } };

/** A dashed rule across the plot, with a caption at (x, y). */
function rule({ ctx }, from, to, caption, [x, y, align]) {
  ctx.save();
  ctx.lineWidth = devicePixelRatio;
  ctx.strokeStyle = ctx.fillStyle = style("--muted");
  ctx.setLineDash(dashes(...(from[1] === to[1] ? [7, 4] : [2, 3])));
  ctx.beginPath();
  ctx.moveTo(...from);
  ctx.lineTo(...to);
  ctx.stroke();
  ctx.font = `600 ${FONT_PX * devicePixelRatio}px ${style("font-family")}`;
  Object.assign(ctx, { textAlign: align, textBaseline: "alphabetic" });
  ctx.fillText(caption, x, y);
  ctx.restore();
}

/** The forecast on a date, between the points of its curve. */
function expected(curve, date, key) {
  const after = curve.findIndex((point) => point.date >= date);
  if (after < 0 || date < curve[0].date) return null;
  const [a, b] = [curve[Math.max(after - 1, 0)], curve[after]];
  return a[key] + (b[key] - a[key]) * (daysBetween(a.date, date) / (daysBetween(a.date, b.date) || 1));
}

/** Fouling day by day inside its interval, with the forecast, the limit and the work that was done. */
export function foulingChart({ measure, days, forecast, work }) {
  const { name, label, unit, decimals, limit } = measure;
  const curve = forecast.measure === name ? forecast.curve : [];
  const byDate = new Map(days.map((estimate) => [estimate.date, estimate]));
  const [first, newest] = [addDays(days[0].date, -1), days.at(-1).date];
  const past = daysBetween(first, newest);
  const toLimit = forecast.limit_date ? daysBetween(newest, forecast.limit_date) + 14 : 0;
  const ahead = curve.length ? Math.min(Math.max(past / 3, 21, Math.min(toLimit, past)), 365) : 1;
  const dates = Array.from({ length: past + Math.round(ahead) + 1 }, (_, i) => addDays(first, i));
  const ends = ["", "_low", "_high"];
  const estimated = ends.map((end) => dates.map((date) => byDate.get(date)?.[name + end] ?? null));
  const coming = ends.map((end) => dates.map((date) => expected(curve, date, `value${end}`)));
  const marks = work.filter(({ date }) => date >= first && date <= dates.at(-1));

  // The bands may run off the chart, so that one wide day does not flatten all the others.
  const values = [...estimated[0], ...coming[0]].filter(known);
  const reach = Math.max(limit ?? 0, ...values, 2 * 10 ** -decimals);
  const top = Math.min(Math.max(1.12 * reach, ...estimated[2].filter(known)), 1.6 * reach);
  const bottom = Math.min(0, ...values);

  function annotate(u) {
    const { left, top, width, height } = u.bbox;
    const gap = 5 * devicePixelRatio;
    if (known(limit)) {
      const y = Math.round(u.valToPos(limit, "y", true));
      rule(u, [left, y], [left + width, y], `Limit ${limit} ${unit}`, [left + 2 * gap, y - gap, "left"]);
    }
    let taken = -Infinity; // where the last caption ends
    for (const { date, caption } of marks.toSorted((a, b) => a.date.localeCompare(b.date))) {
      const x = Math.round(u.valToPos(seconds(date), "x", true));
      const room = x > taken;
      if (room) taken = x + 7 * devicePixelRatio * caption.length;
      const at = [Math.min(x - gap, left + width - (taken - x)), top - gap, "left"];
      rule(u, [x, top], [x, top + height], room ? caption : "", at);
    }
  }

  function describe(i) {
    const [date, estimate] = [dates[i], byDate.get(dates[i])];
    const done = marks.filter((mark) => mark.date === date).map((mark) => mark.caption);
    if (known(estimate?.[name])) {
      const doubt = estimate.quality === "uncertain" ? ["Uncertain"] : [];
      return [day(date), `${amount(estimate[name], decimals, unit)} (${range(estimate, name, decimals)})`, ...doubt, ...done];
    }
    if (!known(coming[0][i])) return [day(date), estimate?.explanation ?? "No readings", ...done];
    const [value, low, high] = coming.map((series) => number(series[i], decimals));
    return [day(date), `Forecast ${value} ${unit} (${low}–${high})`];
  }

  return {
    label: `${label} from ${day(days[0].date)} to ${day(newest)}. The CSV file has the same figures.`,
    data: [dates.map(seconds), ...estimated, ...coming],
    rest: [limit, marks],
    describe,
    options: {
      ...axes("UTC", unit),
      padding: [22, 22, 0, 0],
      scales: { y: { range: [bottom, top] } },
      series: [{}, line("data"), edge, edge, line("data", { dash: dashes(5, 4), width: 1.5 }), edge, edge],
      bands: [
        { series: [3, 2], fill: paint("band") },
        { series: [6, 5], fill: paint("band-faint") },
      ],
      hooks: { draw: [annotate] },
    },
  };
}

/** What marks the fouling chart: the work in the log, and cleanings that nobody logged. */
export function workMarks(log, events) {
  return [
    ...log.filter((entry) => !entry.withdrawn_at).map(({ date, kind }) => ({ date, caption: WORK[kind] })),
    ...events
      .filter((event) => event.kind === "cleaning")
      .map(({ time }) => ({ date: localDate(new Date(time)), caption: "Unlogged cleaning" })),
  ];
}

/** One outlet's measured temperature, against that of the clean exchanger at the same load. */
export function outletChart(outlet, label, hours) {
  // A null between hours that are far apart breaks the line.
  const rows = hours.flatMap((hour, i) => {
    const time = seconds(hour.time);
    const row = [time, hour[`${outlet}_c`], hour[`${outlet}_clean_c`]];
    const apart = i > 0 && time - seconds(hours[i - 1].time) > 2.5 * HOUR_S;
    return apart ? [[time - HOUR_S, null, null], row] : [row];
  });
  // At least 6 K, so that a thermometer's ordinary error does not look like a fault.
  const span = (_, low, high) => {
    const margin = Math.max((6 - (high - low)) / 2, 0.08 * (high - low));
    return [low - margin, high + margin];
  };
  return {
    label: `${label}: measured, and expected when clean`,
    data: [0, 1, 2].map((column) => rows.map((row) => row[column])),
    describe(i) {
      const [time, measured, clean] = rows[i];
      if (!known(clean)) return null;
      return [moment(time * 1000), `Measured ${amount(measured, 1, "°C")}`, `If clean ${amount(clean, 1, "°C")}`];
    },
    options: {
      ...axes(session.summary.timezone, "°C"),
      scales: { y: { range: span } },
      series: [{}, line("data", { width: 1.75 }), line("reference", { width: 1.25, dash: dashes(4, 3) })],
    },
  };
}

/** `entries` holds [the swatch's class, its meaning]. */
export function legend(...entries) {
  return h("ul.legend", entries.filter(Boolean).map(([kind, text]) => h("li", h("i", { class: kind }), text)));
}
