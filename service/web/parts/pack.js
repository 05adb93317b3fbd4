// The plate pack from the side, with each channel's flow above it and its scale below.

import { h, svg } from "../dom.js";
import { amount, number } from "../format.js";
import { word } from "../words.js";
import { table } from "./lists.js";

const [LEFT, RIGHT] = [74, 22]; // for the axes and the pipes; for the pressure plate
const FLOW = { top: 22, bottom: 86 };
const PACK = { top: 104, bottom: 224 };
const SCALE = { top: 262, bottom: 326 };
const LINING = 0.36; // of a channel's width on each plate, where the scale is thickest

/** Hot and cold channels by turns, from the inlet on. */
function interleaved(channels) {
  return channels.toSorted((a, b) => a.channel - b.channel || b.side.localeCompare(a.side));
}

function bars({ top, bottom }, slots, key, title, unit, least) {
  const most = Math.max(least, ...slots.map((slot) => slot[key]));
  const decimals = most < 0.1 ? 3 : 2;
  const height = (slot) => ((bottom - top) * slot[key]) / most;
  const right = slots.at(-1).x + slots[0].width;
  return [
    svg("text.title", { x: LEFT, y: top - 9 }, title),
    svg("path.axis", { d: `M${LEFT} ${top}H${right}M${LEFT} ${bottom}H${right}` }),
    svg("text.tick", { x: LEFT - 7, y: top + 4 }, amount(most, decimals, unit)),
    svg("text.tick", { x: LEFT - 7, y: bottom + 4 }, "0"),
    slots.map((slot) =>
      svg("rect", {
        class: key === "scale_mm" ? "deposit" : `flow ${slot.side}`,
        x: slot.x + 0.14 * slot.width,
        y: bottom - height(slot),
        width: 0.72 * slot.width,
        height: height(slot),
      }),
    ),
  ];
}

function plates(slots, fullLining) {
  const { top, bottom } = PACK;
  const [height, right] = [bottom - top, slots.at(-1).x + slots[0].width];
  const channel = ({ x, width, side, scale_mm: scale }) => {
    const lining = (LINING * width * scale) / fullLining;
    return [
      svg("rect.water", { class: side, x, y: top, width, height }),
      lining > 0 && [x, x + width - lining].map((at) => svg("rect.deposit", { x: at, y: top, width: lining, height })),
    ];
  };
  const port = (y, text, inward) => [
    svg("rect.port", { x: LEFT - 30, y: y - 5, width: right - LEFT + 30, height: 10, rx: 2 }),
    svg("path.arrow", { d: inward ? `M${LEFT - 24} ${y - 3.5}l7 3.5-7 3.5z` : `M${LEFT - 17} ${y - 3.5}l-7 3.5 7 3.5z` }),
    svg("text.tick", { x: LEFT - 36, y: y + 4 }, text),
  ];
  const edges = [...slots.map(({ x }) => x), right].map((x) => `M${x} ${top - 3}v${height + 6}`);
  return [
    slots.map(channel),
    svg("path.plates", { d: edges.join(""), "stroke-width": Math.min(slots[0].width / 8, 1.2) }),
    port(top + 14, "In", true),
    port(bottom - 14, "Out", false),
    [LEFT - 10, right].map((x) => svg("rect.frame", { x, y: top - 8, width: 10, height: height + 16, rx: 2 })),
  ];
}

/** `limit` [mm] sets the drawing's scale, so that a clean pack looks clean. */
export function packDrawing(channels, width, limit) {
  const pitch = (width - LEFT - RIGHT) / channels.length;
  const slots = interleaved(channels).map((c, i) => ({ ...c, x: LEFT + i * pitch, width: pitch }));
  const thickest = Math.max(limit ?? 0.1, ...channels.map((channel) => channel.scale_mm));
  const tip = (slot) =>
    svg(
      "rect.tip",
      { x: slot.x, y: FLOW.top, width: pitch, height: SCALE.bottom - FLOW.top },
      svg(
        "title",
        `${word({}, slot.side)} channel ${slot.channel}: ${amount(slot.flow_kg_s, 3, "kg/s")}, ` +
          `scale ${amount(slot.scale_mm, 3, "mm")}`,
      ),
    );
  const height = SCALE.bottom + 22;
  return svg(
    "svg.pack",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `The pack's ${channels.length} channels. The table below has their figures.` },
    bars(FLOW, slots, "flow_kg_s", "Flow in each channel", "kg/s", 1e-3),
    plates(slots, thickest),
    bars(SCALE, slots, "scale_mm", "Scale in each channel", "mm", thickest),
    svg("text", { x: LEFT, y: height - 4 }, "Nearest the inlet"),
    svg("text.tick", { x: width - RIGHT, y: height - 4 }, "Farthest"),
    slots.map(tip),
  );
}

export function channelTable(channels) {
  const figure = (key, title, decimals) => ({ name: "number", title, cell: (c) => number(c[key], decimals) });
  const columns = [
    { name: "name", title: "Channel", cell: (c) => `${word({}, c.side)} ${c.channel}` },
    figure("flow_kg_s", "Flow, kg/s", 3),
    figure("velocity_m_s", "Velocity, m/s", 2),
    figure("wall_shear_pa", "Shear, Pa", 1),
    figure("wall_c", "Wall, °C", 1),
    figure("scale_mm", "Scale, mm", 3),
  ];
  return h("div.scrolls", { tabindex: 0 }, table("plain", columns, channels));
}
