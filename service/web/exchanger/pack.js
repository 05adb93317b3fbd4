// The plate pack from the side, with each channel's flow above it and its scale below.

import { fill, h, svg } from "../dom.js";
import { amount, number } from "../format.js";
import { word } from "../words.js";
import { legend } from "../parts/chart.js";
import { card, empty, table } from "../parts/lists.js";

const [LEFT, RIGHT] = [70, 14]; // for the axes and the pipes; for the pressure plate
const FLOW = { top: 24, bottom: 80 };
const PACK = { top: 108, bottom: 228 };
const SCALE = { top: 278, bottom: 334 };
const LINING = 0.3; // of a channel's width on each plate, where the scale is thickest
const RIDGES = 10; // of the corrugation, from port to port

/** Hot and cold channels by turns, from the inlet on. */
function interleaved(channels) {
  return channels.toSorted((a, b) => a.channel - b.channel || b.side.localeCompare(a.side));
}

/** A round number above `value`, for the top of an axis. */
function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * decade >= value) * decade;
}

function bars({ top, bottom }, slots, { key, title, unit, most }) {
  const height = (slot) => ((bottom - top) * slot[key]) / most;
  const right = slots.at(-1).x + slots[0].width;
  return [
    svg("text.title", { x: LEFT, y: top - 10 }, title),
    svg("path.axis", { d: `M${LEFT} ${top}H${right}M${LEFT} ${bottom}H${right}` }),
    svg("text.tick", { x: LEFT - 7, y: top + 4 }, `${+most.toPrecision(2)} ${unit}`),
    svg("text.tick", { x: LEFT - 7, y: bottom + 4 }, "0"),
    slots.map((slot) => {
      const width = slot.width * (key === "scale_mm" ? 1.1 : 0.75);
      return svg("rect", {
        class: key === "scale_mm" ? "deposit" : slot.side,
        x: slot.x + (slot.width - width) / 2,
        y: bottom - height(slot),
        width,
        height: height(slot),
      });
    }),
  ];
}

function plates(slots, fullLining) {
  const { top, bottom } = PACK;
  const pitch = slots[0].width;
  const right = slots.at(-1).x + pitch;
  const [flat, depth] = [20, Math.min(pitch / 2, 4)];
  const ridges = Array.from({ length: RIDGES + 1 }, (_, i) => [
    (i % 2) * depth,
    top + flat + (i * (bottom - top - 2 * flat)) / RIDGES,
  ]);
  const plate = (x) =>
    [[0, top], ...ridges, [0, bottom]].map(([dx, y]) => `${(x + dx).toFixed(2)},${y}`);
  const between = (kind, from, to) =>
    svg("polygon", { class: kind, points: [...plate(from), ...plate(to).reverse()].join(" ") });
  const channel = ({ x, side, scale_mm: scale }) => {
    const lining = (LINING * pitch * scale) / fullLining;
    return [
      between(side, x, x + pitch),
      lining > 0 && [x, x + pitch - lining].map((at) => between("deposit", at, at + lining)),
      svg("polyline.plate", {
        points: plate(x).join(" "),
        "stroke-width": Math.min(pitch / 12, 0.8),
      }),
    ];
  };
  const port = (y, text, arrow) => [
    svg("rect.port", { x: LEFT - 32, y: y - 5, width: right - LEFT + 32, height: 10, rx: 2 }),
    svg("path", { d: `M${LEFT - 22} ${y}${arrow}z` }),
    svg("text.tick", { x: LEFT - 38, y: y + 4 }, text),
  ];
  const frame = (x, y, width, height) => svg("rect.frame", { x, y, width, height, rx: 1.5 });
  return [
    slots.map(channel),
    port(top + 10, "In", "m-3-3l6 3-6 3"),
    port(bottom - 10, "Out", "m3-3l-6 3 6 3"),
    [top - 7, bottom + 4].map((y) => frame(LEFT, y, right - LEFT + RIGHT, 3)),
    [LEFT - 9, right].map((x) => frame(x, top - 12, 9, bottom - top + 24)),
  ];
}

/** `limit` [mm] sets the drawing's scale, so that a clean pack looks clean. */
function packDrawing(channels, width, limit) {
  const pitch = (width - LEFT - RIGHT) / channels.length;
  const slots = interleaved(channels).map((c, i) => ({ ...c, x: LEFT + i * pitch, width: pitch }));
  const thickest = Math.max(limit ?? 0.1, ...channels.map((channel) => channel.scale_mm));
  const fastest = Math.max(1e-3, ...channels.map((channel) => channel.flow_kg_s));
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
    {
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": `The pack's ${channels.length} channels. The table below has their figures.`,
    },
    bars(FLOW, slots, {
      key: "flow_kg_s",
      title: "Flow in each channel",
      unit: "kg/s",
      most: roundedUp(fastest),
    }),
    plates(slots, thickest),
    bars(SCALE, slots, {
      key: "scale_mm",
      title: "Scale in each channel",
      unit: "mm",
      most: roundedUp(thickest),
    }),
    svg("text", { x: LEFT, y: height - 4 }, "Nearest the inlet"),
    svg("text.tick", { x: width - RIGHT, y: height - 4 }, "Farthest"),
    slots.map(tip),
  );
}

function channelTable(channels) {
  const figure = (key, title, decimals) => ({
    name: "number",
    title,
    cell: (c) => number(c[key], decimals),
  });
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

export function packCard() {
  const [drawing, figures] = [h("div"), h("div")];
  const notes = h(
    "div",
    h(
      "div.foot",
      legend(["hot", "Hot channel"], ["cold", "Cold channel"], ["deposit", "Scale, not to size"]),
    ),
    h("p.aside", "Inferred from the mean thickness, not measured. Blocked channels are not drawn."),
    h("details", h("summary", "Figures for each channel"), figures),
  );
  let draw;
  const resized = new ResizeObserver(() => requestAnimationFrame(() => draw?.()));
  resized.observe(drawing);
  return {
    element: card("Plate pack", drawing, notes),
    close: () => resized.disconnect(),
    show({ exchanger, profile: { channels } }) {
      const none = () =>
        empty(
          "No drawing",
          "It needs a thickness, and the pack's geometry or datasheet in the plant file.",
        );
      const width = () => Math.max(drawing.clientWidth, 280);
      draw = () =>
        fill(
          drawing,
          channels.length ? packDrawing(channels, width(), exchanger.scale_limit_mm) : none(),
        );
      draw();
      notes.hidden = !channels.length;
      fill(figures, channelTable(channels));
    },
  };
}
