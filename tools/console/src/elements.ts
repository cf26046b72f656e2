export function byId<Type extends HTMLElement = HTMLElement>(id: string): Type {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found as Type;
}

/** Strings among `content` become text, never markup. */
export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag, className: string, ...content: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...content);
  return element;
}

export function button(className: string, text: string, name: string, onClick: () => void): HTMLButtonElement {
  const element = make('button', className, text);
  element.title = name;
  element.setAttribute('aria-label', name);
  element.addEventListener('click', onClick);
  return element;
}

/** Leaves `parent` alone if nothing differs, so that a selection lasts and an alert is not read out again. */
export function fill(parent: HTMLElement, children: Node[]): void {
  const isSame = children.length === parent.childNodes.length &&
    children.every((child, index) => child.isEqualNode(parent.childNodes[index]));
  if (!isSame) parent.replaceChildren(...children);
}

export type Tone = 'good' | 'warn' | 'bad' | 'off' | '';

export function setPill(id: string, tone: Tone, text: string): void {
  byId(id).className = `pill ${tone}`;
  byId(id).textContent = text;
}
