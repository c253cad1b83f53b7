// Making and changing elements. Users' names only ever go in as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const { data = {}, ...others } = properties;
  const made = Object.assign(document.createElement(tag), others);
  Object.assign(made.dataset, data);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

// A screen reader would read an unchanged text out again.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Replaces the children, and gives the focus back to the one with the same `data-key`.
export function refill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...children.filter(Boolean));
  if (key) [...parent.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus();
}

// Acts once for a double click or a held key, on the `subject` that was there when the press began.
export function onPress(button, act, subject = () => undefined) {
  let pressed;
  button.addEventListener("pointerdown", () => { pressed = subject(); });
  button.addEventListener("keydown", (event) => {
    if (event.repeat && event.key !== "Tab") event.preventDefault();
    else pressed = subject();
  });
  button.addEventListener("click", (event) => {
    if (event.detail <= 1) act(pressed ?? subject());
    pressed = undefined;
  });
  return button;
}

// Sizes a canvas to its box, in device pixels.
export function fitted(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  return [canvas.clientWidth, canvas.clientHeight];
}
