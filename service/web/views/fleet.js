// The fleet, worst first.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { ago, amount, count, known, money, number, range } from "../format.js";
import { empty, exchangerCell, heading, pageQuery, pager, stacked, table } from "../parts/lists.js";
import { badge, causes, gauge, mark, sparkline } from "../parts/marks.js";
import { link, session } from "../session.js";
import { cleanBy } from "../words.js";

const TYPING_MS = 250;

const GROUPS = [
  { name: "critical", title: "Critical", states: ["critical"] },
  { name: "warning", title: "Warning", states: ["warning"] },
  { name: "shelved", title: "Shelved", states: ["shelved"], optional: true },
  {
    name: "undetermined",
    title: "Not judged",
    states: ["failed", "no_data", "stale", "learning", "undetermined", "idle"],
  },
  { name: "ok", title: "Normal", states: ["ok"] },
];

const interval = (name, decimals, unit) => (exchanger) =>
  stacked(
    amount(exchanger[name], decimals, unit),
    known(exchanger[name]) && range(exchanger, name, decimals),
  );

/** The state, and under it why, or why the figures beside it are in doubt. */
export function stateCell(exchanger) {
  const { state, stale, quality, time } = exchanger;
  const doubt = stale ? `as of ${ago(time)}` : quality === "uncertain" && "uncertain";
  return stacked(badge(state), [causes(exchanger), doubt].filter(Boolean).join(" · "));
}

export function cleanByCell(exchanger) {
  const { text, note, due } = cleanBy(exchanger);
  return stacked(due ? h("b", text) : text, note);
}

export const rowClass = ({ state, stale }) => `${state}${stale ? " faded" : ""}`;

const COLUMNS = [
  { name: "state", title: "State", sort: "worst", cell: stateCell },
  { name: "name", title: "Exchanger", sort: "name", rises: true, cell: exchangerCell },
  { name: "number", title: "Scale", sort: "scale_mm", cell: interval("scale_mm", 2, "mm") },
  {
    name: "number",
    title: "Efficiency drop",
    sort: "efficiency_drop_pct",
    cell: interval("efficiency_drop_pct", 0, "%"),
  },
  { name: "share", title: "Of the limit", cell: gauge },
  {
    name: "number",
    title: "Loss per day",
    sort: "loss_per_day",
    cell: (e) => stacked(money(e.loss_per_day)),
  },
  { name: "date", title: "Clean by", sort: "limit_date", rises: true, cell: cleanByCell },
  { name: "trend", title: "90 days", cell: sparkline },
];

const sortOf = (options) => COLUMNS.find((c) => c.sort && c.sort === options.sort)?.sort ?? "worst";

function sortable(column, options) {
  if (!column.sort) return column;
  const chosen = column.sort === sortOf(options);
  const href = link({ sort: column.sort, reverse: chosen && !options.reverse && "1" });
  const ascending = Boolean(column.rises) !== Boolean(options.reverse);
  return {
    ...column,
    head: h("a", { href, "data-key": column.sort }, column.title),
    sorted: chosen && (ascending ? "ascending" : "descending"),
  };
}

function groups(options) {
  const { states, exchangers, loss_per_day: loss } = session.summary;
  const tile = (name, title, n) =>
    h(
      "a.tile",
      {
        href: link({ show: name }),
        "data-key": title,
        "aria-current": name === options.show && "true",
      },
      h("span", title),
      h("span.value", { class: !n && "faded" }, n > 0 && name && mark(name), number(n)),
    );
  return [
    tile(undefined, "All", exchangers),
    GROUPS.map(({ name, title, optional, states: members }) => {
      const n = members.reduce((sum, state) => sum + states[state], 0);
      return (n > 0 || !optional) && tile(name, title, n);
    }),
    known(loss) &&
      h("a.tile.loss", { href: "#/plan" }, h("span", "Loss per day"), h("span.value", money(loss))),
  ];
}

export function fleetView() {
  const [tiles, list, found] = [
    h("div.tiles.filters"),
    h("div.card.flush"),
    h("span.unseen", { role: "status" }),
  ];
  let typing;
  const search = h("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search by name, id or substation",
    maxlength: 200,
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(() => location.replace(link({ search: search.value.trim() })), TYPING_MS);
    },
  });
  const order = h(
    "select.phone-only",
    {
      "aria-label": "Sort by",
      onchange: () => location.assign(link({ sort: order.value, reverse: null })),
    },
    COLUMNS.map(
      ({ sort, title }) =>
        sort && h("option", { value: sort }, sort === "worst" ? "Worst first" : title),
    ),
  );
  return {
    title: "Fleet",
    element: h(
      "div",
      h("div.head", heading("Fleet"), h("div.controls", search, order), found),
      tiles,
      list,
    ),
    close: () => clearTimeout(typing),
    load: (options) =>
      get("exchangers", {
        ...pageQuery(options),
        search: options.search,
        state: GROUPS.find(({ name }) => name === options.show)?.states,
        sort: sortOf(options),
        reverse: Boolean(options.reverse),
        trend: true,
      }),
    show(page, options) {
      if (document.activeElement !== search) search.value = options.search ?? "";
      order.value = sortOf(options);
      const priced = ({ sort }) => sort !== "loss_per_day" || session.summary.currency;
      const columns = COLUMNS.filter(priced).map((column) => sortable(column, options));
      const nothing = session.summary.exchangers
        ? empty("No exchanger matches", h("a", { href: "#/" }, "Show the whole fleet"))
        : empty("No exchangers yet", "Add them to the plant file, and start the service again.");
      fill(tiles, groups(options));
      fill(found, count(page.total, "exchanger"));
      fill(
        list,
        page.items.length ? table("fleet", columns, page.items, rowClass) : nothing,
        pager(page),
      );
    },
  };
}
