// One exchanger: the verdict first, then its evidence.

import { exchangerPath, get } from "../api.js";
import { fill, h } from "../dom.js";
import { foulingCard, spanOf } from "../exchanger/fouling.js";
import { logbook, logWork } from "../exchanger/logbook.js";
import { outletsCard } from "../exchanger/outlets.js";
import { packCard } from "../exchanger/pack.js";
import { sensorTable } from "../exchanger/sensors.js";
import { keyFigures, verdict } from "../exchanger/verdict.js";
import { addDays } from "../format.js";
import { alarmRow } from "../parts/alarm.js";
import { card, heading } from "../parts/lists.js";
import { badge } from "../parts/marks.js";
import { mayOperate } from "../session.js";
import { SERVICES } from "../words.js";

export function exchangerView(id) {
  const path = exchangerPath(id);
  const [title, facts, actions] = [heading(id), h("p.facts"), h("div.controls")];
  const [sentence, tiles, alarms] = [h("div.verdict"), h("div"), h("ul.alarms")];
  const [sensors, logged] = [h("div"), h("div")];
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
      evidence = {
        key,
        from,
        days: days.items,
        events: events.items,
        hours: hours.items,
        forecast,
        profile,
      };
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
      h("div.columns", card("Sensors", sensors), card("Log", logged)),
    ),
    close: () => [fouling, outlets, pack].forEach((part) => part.close()),
    async load(options) {
      const [exchanger, open, log] = await Promise.all([
        get(path),
        get("alarms", { exchanger: id }),
        get(`${path}/maintenance`),
      ]);
      return {
        exchanger,
        open: open.items,
        log: log.items,
        ...(await loadEvidence(exchanger, options)),
      };
    },
    show(data, options) {
      const { exchanger } = data;
      const { name, service, substation } = exchanger;
      Object.assign(this, { title: name, waiting: exchanger.recomputing });
      fill(title, name);
      const named = [
        SERVICES[service],
        substation && `Substation ${substation}`,
        name !== id && id,
      ];
      fill(facts, badge(exchanger.state), h("span", named.filter(Boolean).join(" · ")));
      fill(
        actions,
        mayOperate() &&
          h("button.primary", { onclick: () => logWork(exchanger) }, "Log a cleaning"),
      );
      fill(sentence, verdict(exchanger));
      fill(tiles, keyFigures(exchanger));
      fill(
        alarms,
        data.open.map((alarm) => alarmRow(alarm, false)),
      );
      for (const part of [fouling, outlets, pack]) part.show(data, options);
      fill(sensors, sensorTable(exchanger.sensors));
      fill(logged, logbook(exchanger, data.log, data.events));
    },
  };
}
