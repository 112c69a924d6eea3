export function byId<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page has no ${id}`);
}

/** Strings become text nodes. Nothing in the page is ever parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<Pick<HTMLElementTagNameMap[Tag], "className" | "title" | "onclick" | "ariaLabel">>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function swatch(kind: string, colour: string | undefined, outline: string | undefined): HTMLElement {
  const made = element("span", { className: `swatch ${kind}` });
  Object.assign(made.style, { background: colour ?? "none", borderColor: outline ?? "transparent" });
  return made;
}

export function setOptions(
  select: HTMLSelectElement,
  options: readonly (readonly [value: string, text: string])[],
  value = "",
): void {
  select.replaceChildren(...options.map(([own, text]) => new Option(text, own)));
  select.value = value;
}

const notes = new Map<string, HTMLElement>();

/** Shows something under the controls, in place of the last on its topic. */
export function note(topic: string, content?: (Node | string)[], className = ""): void {
  notes.get(topic)?.remove();
  if (!content) return;
  const made = element("div", { className }, ...content);
  made.dataset.topic = topic;
  notes.set(topic, byId("notes", HTMLElement).appendChild(made));
}
