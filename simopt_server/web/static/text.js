// Elements and words. Whatever a user wrote reaches the page as a text node, never as markup.
"use strict";

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child !== null && child !== undefined));
  return node;
}

const paragraph = (text, className = "") => element("p", { className }, text);

/** A long name may break after its underscores. */
const breakable = (content) =>
  typeof content === "string" && content.length > 24
    ? content.split(/(?<=_)/).flatMap((part, index) => (index ? [element("wbr"), part] : part))
    : content;

function table(header, rows) {
  const size = ({ length }) => (length > 24 ? "long" : length > 12 ? "medium" : "");
  const cell = (content) => element("td", { className: size(content) }, breakable(content));
  const head = element(
    "tr",
    {},
    header.map((title) => element("th", { scope: "col" }, breakable(title))),
  );
  const body = rows.map((row) => element("tr", {}, row.map(cell)));
  const whole = element("table", {}, header.length ? head : null, body);
  return element("div", { className: "scroll" }, whole);
}

/** Leaves an unchanged part alone, so that it keeps its selection; and keeps what was scrolled. */
function fill(node, ...children) {
  const fresh = element("div", {}, ...children);
  if (fresh.innerHTML === node.innerHTML) return;
  const scrolls = [...node.querySelectorAll(".scroll")].map((one) => [
    one.scrollLeft,
    one.scrollTop,
  ]);
  node.replaceChildren(...fresh.childNodes);
  node
    .querySelectorAll(".scroll")
    .forEach((one, index) => one.scrollTo(...(scrolls[index] ?? [0, 0])));
}

const count = (number) => Number(number).toLocaleString("en-US");
const counted = (number, noun) => `${count(number)} ${noun}${Number(number) === 1 ? "" : "s"}`;
const short = (number, digits = 6) => String(Number(Number(number).toPrecision(digits)));
const word = (constant) => constant.split("_").pop().toLowerCase();
const moment = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "short", timeStyle: "medium" });
const badge = (state) => element("span", { className: `state ${word(state)}` }, word(state));

function duration(seconds) {
  for (const [unit, size] of [
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
  ]) {
    if (seconds >= 2 * size) return `${Math.round(seconds / size)} ${unit}`;
  }
  return `${seconds >= 10 ? Math.round(seconds) : short(seconds, 2)} s`;
}

/** Text is quoted where it could be taken for a number or a truth value. */
function valueText(value, digits = 6) {
  if ("list_value" in value)
    return `[${value.list_value.values.map((one) => valueText(one, digits)).join(", ")}]`;
  if ("double_value" in value) return short(value.double_value, digits);
  if (!("string_value" in value)) return String(value.int_value ?? value.bool_value);
  const text = value.string_value;
  return /^(true|false)$/.test(text) || !Number.isNaN(Number(text)) ? `"${text}"` : text;
}

/** Without the variables that are absent. */
const paramsText = (params, names, digits = 6) =>
  names
    .filter((name) => Object.hasOwn(params, name))
    .map((name) => `${name} = ${valueText(params[name], digits)}`)
    .join(", ");

/** What a chart can have as an axis: the variables, or the parts of those that are lists. */
const partsOf = (study) =>
  study.parts?.length ? study.parts : study.variables.filter((one) => !one.fixed);

/** The variables in which some of these configurations differ, or else all. */
function differing(configurations, names) {
  const values = (name) => new Set(configurations.map((params) => JSON.stringify(params[name])));
  const varying = names.filter((name) => values(name).size > 1);
  return varying.length ? varying : names;
}

/** With as many digits as the interval supports. A lopsided one is given by its ends. */
function estimateText({ mean, low, high }) {
  const half = (high - low) / 2;
  if (!(half > 1e-13 * Math.abs(mean))) return short(mean);
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(half)));
  const text = (number, digits = 10) =>
    decimals > 9 ? short(number, digits) : number.toFixed(decimals);
  if (Math.abs((low + high) / 2 - mean) > 0.05 * half) {
    return `${text(mean)} (${text(low)} to ${text(high)})`;
  }
  return `${text(mean)} ± ${text(half, 2)}`;
}

/** It keeps the end, where names that begin alike differ. */
function clipped(text, most) {
  const letters = [...text];
  const kept = Math.floor(most / 2);
  if (letters.length <= most) return text;
  return [...letters.slice(0, most - kept - 1), "…", ...letters.slice(-kept)].join("");
}

/** A large number keeps all its digits before the point. */
const rounded = (number, digits = 5) =>
  Math.abs(number) >= 10 ** digits && Math.abs(number) < 1e16
    ? String(Math.round(number))
    : short(number, digits);

/** A table with a column for each variable in which these differ, between the other columns. */
function configurationTable(items, names, [before, after], cells) {
  const varying = differing(
    items.map((one) => one.params),
    names,
  );
  const rows = items.map((one) => {
    const [first, last] = cells(one);
    const has = (name) => Object.hasOwn(one.params, name);
    return [
      ...first,
      ...varying.map((name) => (has(name) ? valueText(one.params[name], 5) : "")),
      ...last,
    ];
  });
  return table([...before, ...varying, ...after], rows);
}

/** Plotly reads tags, entities and %{...} in its labels. */
const label = (text, most = 200) =>
  clipped(text, most).replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

/** It breaks between words, unless that takes too many lines. */
function wrapped(text, width = 50, lines = 8) {
  const split = (pattern) => clipped(text, width * lines).match(new RegExp(pattern, "gsu")) ?? [];
  const any = `.{1,${width}}`;
  const words = split(`${any}$|${any}[ _]|${any}`);
  return (words.length > lines ? split(any) : words).map((one) => label(one)).join("<br>");
}
