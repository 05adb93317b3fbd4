// Builds elements. Text only ever enters as text nodes, so nothing that a user wrote can be markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (present(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(present));
  return element;
}

const present = (value) => value !== null && value !== undefined && value !== false && value !== "";

function factory(create) {
  return (selector, ...children) => {
    const [tag, ...classes] = selector.split(".");
    const attributes = children[0]?.constructor === Object ? children.shift() : {};
    const names = [...classes, attributes.class].filter(present).join(" ");
    return build(create(tag), { ...attributes, class: names }, children);
  };
}

/** `h("p.note", { id: "x" }, "text", child)`. Children that are null or false are left out. */
export const h = factory((tag) => document.createElement(tag));
export const svg = factory((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));

/**
 * Replaces a region's content, unless it is the same. The focus goes to the new element with the
 * same `href` or `data-key`, so that a refresh never throws a keyboard user back to the top.
 */
export function fill(region, ...children) {
  const next = [...h("div", children).childNodes];
  const now = region.childNodes;
  if (next.length === now.length && next.every((node, i) => node.isEqualNode(now[i]))) return;
  const keyOf = (element) => element.getAttribute("data-key") ?? element.getAttribute("href");
  const focused = region.contains(document.activeElement) && document.activeElement;
  region.replaceChildren(...next);
  if (!focused) return;
  const twin = [...region.querySelectorAll("[data-key], [href]")].find(
    (element) => keyOf(element) === keyOf(focused),
  );
  if (!twin) region.tabIndex = -1;
  (twin ?? region).focus({ preventScroll: true });
}
