// An input for each type of parameter. `read` gives the text for `--set`, or an empty one for no value.
import { element } from "./dom.js";

const LIST = "list of ";
const USUAL_UNITS = { length: "mm", angle: "deg", mass: "g", speed: "mm/s", "angular speed": "deg/s", acceleration: "deg/s2", pressure: "kPa" };
const tidy = (number) => String(Number(number.toPrecision(10)));
const numberInput = (value, more) => element("input", { inputMode: "decimal", autocomplete: "off", value, ...more });

export function fieldFor(param, offer) {
  // These are not shown as their default, which is not the value that they would get.
  if (param.persistent || "preset" in param) param = { ...param, default: null };
  const { type } = param, choices = offer.choices[type];
  if (type === "bool") return param.default === null ? choiceField(param, [{ value: "true", label: "yes" }, { value: "false", label: "no" }]) : boolField(param);
  if (type === "part") return partField(param, choices, offer.mesh_units);
  if (choices) return choiceField(param, choices);
  if (type === "integer" || type === "number") return numberField(param, {});
  if (type in offer.units) return numberField(param, offer.units[type]);
  if (type === "pose") return poseField(param);
  if (type.startsWith(LIST) && offer.choices[type.slice(LIST.length)]) return listField(param, offer.choices[type.slice(LIST.length)]);
  return textField(param);
}

const whenEmpty = (param) => param.preset ?? (param.persistent ? "as stored" : param.required ? "" : "none");

function select(options, value, more) {
  const made = element("select", more), groups = new Map();
  for (const { value: each, label = each, group } of options) {
    if (group && !groups.has(group)) groups.set(group, made.appendChild(element("optgroup", { label: group })));
    (groups.get(group) ?? made).append(element("option", { value: each }, label));
  }
  made.value = value;
  return made;
}

function choiceField(param, choices) {
  const given = param.default ?? "", known = choices.some((choice) => choice.value === given);
  const input = select(known ? choices : [{ value: given, label: given || whenEmpty(param) || "Choose…" }, ...choices], given);
  return { inputs: [input], read: () => input.value };
}

function partField(param, choices, units) {
  const given = typeof param.default === "string" ? { mesh: param.default } : param.default ?? {};
  const mesh = choiceField({ ...param, default: given.mesh }, choices);
  const unit = select([{ value: "", label: "file's unit" }, ...units.map((value) => ({ value }))], given.unit ?? "", { ariaLabel: "Unit of the file", className: "unit" });
  return { inputs: [...mesh.inputs, unit], read: () => mesh.read() && JSON.stringify({ mesh: mesh.read(), unit: unit.value || undefined }) };
}

function boolField(param) {
  const input = element("input", { type: "checkbox", checked: param.default });
  return { inputs: [input], read: () => String(input.checked) };
}

function numberField(param, units) {
  const names = Object.keys(units), usual = USUAL_UNITS[param.type] ?? names[0];
  const input = numberInput(param.default === null ? "" : tidy(param.default / (units[usual] ?? 1)), { placeholder: whenEmpty(param) });
  const unit = names.length ? select(names.map((value) => ({ value })), usual, { ariaLabel: "Unit", className: "unit" }) : null;
  return { inputs: [input, unit], read: () => input.value.trim() && `${input.value.trim()} ${unit?.value ?? ""}`.trim() };
}

function poseField(param) {
  const m = param.default, degrees = (y, x) => (Math.atan2(y, x) * 180) / Math.PI;
  const level = m && Math.hypot(m[0][0], m[1][0]), upright = level < 1e-9; // then roll and yaw are one angle
  const values = m && [
    ...[0, 1, 2].map((row) => m[row][3] * 1000),
    upright ? degrees(-m[1][2], m[1][1]) : degrees(m[2][1], m[2][2]), degrees(-m[2][0], level), upright ? 0 : degrees(m[1][0], m[0][0]),
  ];
  const names = ["x, mm", "y, mm", "z, mm", "roll, deg", "pitch, deg", "yaw, deg"];
  const inputs = names.map((_, n) => numberInput(values ? tidy(Number(values[n].toFixed(6))) : ""));
  const three = (from, unit) => inputs.slice(from, from + 3).map((input) => `${input.value.trim() || 0} ${unit}`);
  return {
    inputs: [element("div", { className: "pose" }, ...inputs.map((input, n) => element("label", {}, names[n], input)))],
    read: () => (inputs.some((input) => input.value.trim()) ? JSON.stringify({ xyz: three(0, "mm"), rpy: three(3, "deg") }) : ""),
  };
}

function listField(param, choices) {
  const given = (param.default ?? []).map((each) => (typeof each === "string" ? { value: each } : { value: each.mesh, whole: each }));
  const list = element("div", { className: "list" });
  const add = ({ value, whole }) => {
    const item = choiceField({ default: value }, choices), remove = element("button", { type: "button" }, "Remove");
    const row = list.appendChild(element("div", {}, ...item.inputs, remove));
    row.read = () => (item.read() === value && whole) || item.read();
    remove.onclick = () => row.remove();
  };
  given.forEach(add);
  const more = element("button", { type: "button", onclick: () => add(choices[0]), disabled: !choices.length }, "Add one");
  return { inputs: [list, more], read: () => (list.children.length || param.default ? JSON.stringify([...list.children].map((row) => row.read())) : "") };
}

function textField(param) {
  const isText = param.type === "text", shown = isText || param.default === null ? param.default : JSON.stringify(param.default);
  const input = element("input", { value: shown ?? "", placeholder: whenEmpty(param) || (isText ? "" : `${param.type}, as in YAML`) });
  return { inputs: [input], read: () => input.value, mayBeEmpty: isText };
}
