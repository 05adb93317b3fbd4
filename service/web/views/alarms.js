// Every alarm, those that wait for someone first.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { acknowledgeAll, alarmRow, isWaiting } from "../parts/alarm.js";
import { empty, heading, pageQuery, pager, tabs } from "../parts/lists.js";
import { mayOperate } from "../session.js";

const GROUPS = [
  { title: "Open", states: ["active", "acknowledged", "returned"], none: "No open alarms" },
  { name: "shelved", title: "Shelved", states: ["shelved"], none: "No alarm is shelved" },
  { name: "closed", title: "Closed", states: ["closed"], none: "No alarm has ended yet" },
];

const groupOf = (options) => GROUPS.find(({ name }) => name === options.show) ?? GROUPS[0];

export function alarmsView() {
  const [controls, list] = [h("div.controls"), h("div.card.flush")];
  let waiting = [];
  return {
    title: "Alarms",
    element: h("div", h("div.head", heading("Alarms"), controls), list),
    load: (options) => get("alarms", { ...pageQuery(options), state: groupOf(options).states }),
    show(page, options) {
      waiting = page.items.filter(isWaiting);
      const all = h(
        "button",
        { "data-key": "all", onclick: () => acknowledgeAll(waiting) },
        `Acknowledge all ${waiting.length}`,
      );
      fill(
        controls,
        mayOperate() && waiting.length > 1 && all,
        tabs(
          "show",
          GROUPS.map(({ name, title }) => [name, title]),
          options,
        ),
      );
      const rows = h(
        "ul.alarms",
        page.items.map((alarm) => alarmRow(alarm, true)),
      );
      fill(list, page.items.length ? rows : empty(groupOf(options).none), pager(page));
    },
  };
}
