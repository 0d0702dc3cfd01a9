// The view of a result, which the page and the notebook share. It imports nothing, as a widget is
// one module. Every name goes in as text; only the server's MathML goes in as markup.

/** An element, with its properties and children. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") element.setAttribute(name, value);
    else element[name] = value;
  }
  if (children.length) fill(element, ...children);
  return element;
}

/** Replace an element's children. Lists are flattened, and what is false or empty is left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
}

export function choice(options, value, onChange, properties = {}) {
  const entries = options.map((each) => (Array.isArray(each) ? each : [each, each]));
  const select = h("select", properties, entries.map(([key, text]) => h("option", { value: key }, text)));
  select.value = value ?? "";
  select.onchange = () => onChange(select.value);
  return select;
}

export const escape = (text) => String(text).replace(/[<>&]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Draw with plotly, in the colours of the page. The element must be on the page. */
export function draw(element, data, layout, config = {}) {
  const style = getComputedStyle(element);
  const [text, line] = ["--text", "--line"].map((name) => style.getPropertyValue(name));
  const axis = { gridcolor: line, linecolor: line, zeroline: false, automargin: true, exponentformat: "power", minexponent: 5 };
  const axes = Object.keys({ xaxis: 0, yaxis: 0, ...layout }).filter((key) => key.includes("axis"));
  const whole = {
    margin: { l: 50, r: 12, t: 12, b: 40 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: text, family: style.fontFamily, size: 12 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", font: { size: 11 } },
    modebar: { bgcolor: "transparent", color: line, activecolor: text, orientation: "v" },
    ...layout,
    ...Object.fromEntries(axes.map((key) => [key, { ...axis, ...layout[key] }])),
  };
  const buttons = [["zoom2d", "pan2d", "resetScale2d"]];
  return Plotly.react(element, data, whole, { responsive: true, displaylogo: false, modeBarButtons: buttons, ...config });
}

function tabulate({ title, header, rows }) {
  const line = (tag, cells) => h("tr", {}, cells.map((cell) => h(tag, {}, cell)));
  const table = h("table", {}, line("th", header), rows.map((row) => line("td", row)));
  return [title && h("p", { className: "quiet" }, title), h("div", { className: "scrolls", tabIndex: 0 }, table)];
}

function typeset({ pieces }) {
  const parts = pieces.map((piece) => h("span", { innerHTML: `<math>${piece}</math>` }));
  const isLong = pieces.length > 3 || pieces.some((piece) => piece.length > 1500);
  return h("div", { className: `equation${isLong ? " long" : ""}` }, parts);
}

export class View {
  /** `load(target, member, log)` gives a member's details. `actions(member)` gives its buttons. */
  constructor(root, load, { actions = () => [], onPick = () => {}, hasScales = true } = {}) {
    Object.assign(this, { root, load, actions, onPick, hasScales });
    Object.assign(this, { targets: [], target: 0, member: 0, other: null, log: "auto", turn: 0 });
  }

  /** Show new results. What was picked stays so, if it is still among them. */
  show(targets) {
    const before = this.targets[this.target];
    const isOwnPick = before && this.member !== before.choice;
    const [picked, compared] = [this.member, this.other].map((n) => before?.members[n]?.text);
    this.targets = targets;
    this.target = Math.min(this.target, Math.max(targets.length - 1, 0));
    const find = (text) => this.law?.members.findIndex((each) => each.text === text) ?? -1;
    this.member = isOwnPick && find(picked) >= 0 ? find(picked) : this.law?.choice;
    this.other = find(compared) >= 0 ? find(compared) : null;
    return this.render();
  }

  get law() {
    return this.targets[this.target];
  }

  change(fields) {
    Object.assign(this, fields);
    return this.render();
  }

  async render() {
    const [turn, law] = [++this.turn, this.law];
    const numbers = law ? [...new Set([this.member, this.other ?? this.member])] : [];
    const members = await Promise.all(numbers.map((number) => this.load(this.target, number, this.log)));
    if (turn !== this.turn) return;
    const focused = this.root.getRootNode().activeElement?.dataset?.key;
    const [charts, scrolled] = [[], this.root.querySelector(".all .scrolls")?.scrollTop];
    this.root.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    const cards = members.map((member, place) => this.card(numbers[place], member, charts));
    fill(this.root, law && [
      this.heading(law),
      law.members.length > 1 && this.list(law, charts),
      law.warnings.map((text) => h("p", { className: "warning" }, text)),
      h("div", { className: `cards${cards.length > 1 ? " pair" : ""}` }, cards),
      law.tables.map(tabulate),
      law.notes.map((text) => h("p", { className: "quiet" }, text)),
    ]);
    const picked = this.root.querySelector(".picked");
    if (picked) picked.closest(".scrolls").scrollTop = focused ? scrolled : picked.offsetTop - 70;
    if (focused) this.root.querySelector(`[data-key="${focused}"]`)?.focus();
    this.onPick();
    for (const drawChart of charts) await (turn === this.turn && drawChart());
  }

  heading(law) {
    const names = this.targets.map((each, place) => [place, each.target]);
    const pickTarget = (place) => this.change({ target: +place, member: this.targets[place].choice, other: null });
    const scales = [["auto", "as the data suggest"], ["none", "linear"], ["x", "log x"], ["y", "log y"], ["xy", "log x and y"]];
    const facts = [`${law.rows.toLocaleString("en")} rows`, law.verdict, law.noise_kind && `noise: ${law.noise_kind}`, ...law.fits];
    return h("div", { className: "row" },
      names.length > 1 && h("label", {}, "Target ", choice(names, this.target, pickTarget, { "data-key": "target" })),
      h("span", { className: "quiet grows" }, facts.filter(Boolean).join(" · ")),
      this.hasScales && !law.kind && !law.fits.length &&
        h("label", {}, "Axes ", choice(scales, this.log, (log) => this.change({ log }), { "data-key": "log" })));
  }

  card(number, member, charts) {
    const { name, measures } = this.law.members[number];
    const figures = member.charts.map(({ data, layout, caption }) => {
      const label = `${layout.yaxis.title.text} against ${layout.xaxis.title.text}`;
      const chart = h("div", { className: "chart", role: "img", "aria-label": label });
      charts.push(() => draw(chart, structuredClone(data), structuredClone(layout)));
      return h("figure", {}, chart, caption && h("figcaption", {}, caption));
    });
    const title = [number === this.law.choice ? "The choice" : `Member ${number}`, !this.law.fits.length && name];
    const fits = this.law.fits.length || !figures.length ? [] : Object.entries(measures).map((pair) => pair.join(" "));
    return h("article", { className: "card" },
      h("div", { className: "row" }, h("h3", {}, title.filter(Boolean).join(": ")),
        h("span", { className: "quiet grows" }, fits.join(" · ")), this.actions(member)),
      member.equations.map(typeset),
      h("p", { className: "quiet" }, [...new Set(member.equations.flatMap(({ units }) => units.match(/[^,\s][^,]*/g) ?? []))].join(", ")),
      h("ul", { className: "details" }, member.details.map((line) => h("li", {}, line))),
      h("div", { className: "charts" }, figures),
      member.tables.map(tabulate));
  }

  list(law, charts) {
    const rows = law.members.map(({ role, name, odds, complexity, measures, text }, number) => {
      if (role === "model" && text === law.members[law.choice].text && number !== law.choice) return null;
      const isPicked = number === this.member;
      const pick = h("button", { className: "formula", "aria-pressed": isPicked, "data-key": `pick${number}`,
        onclick: () => this.change({ member: number }) }, name && h("b", {}, `${name}: `), text);
      const compare = h("input", { type: "checkbox", checked: number === this.other, "data-key": `compare${number}`,
        "aria-label": `Compare with member ${number}`, onchange: () => this.change({ other: compare.checked ? number : null }) });
      const cells = [number === law.choice ? "chosen" : role, complexity, Object.values(measures)[0], odds === null ? "" : odds < 1e-3 ? odds.toExponential(0) : +odds.toPrecision(2)];
      return h("tr", { className: isPicked ? "picked" : "" }, cells.map((cell) => h("td", {}, cell)), h("td", {}, pick), h("td", {}, compare));
    });
    const header = ["", "size", Object.keys(law.members[0].measures)[0], "odds", "formula", "compare"];
    const table = h("table", { className: "members" }, h("tr", {}, header.map((cell) => h("th", {}, cell))), rows);
    const chart = h("div", { className: "chart front", role: "img", "aria-label": "Error against size" });
    charts.push(() => this.drawFront(chart, law));
    return h("div", { className: "all" }, h("div", { className: "scrolls" }, table), chart);
  }

  async drawFront(chart, law) {
    const numbered = law.members.map((each, number) => ({ ...each, number }));
    const trace = (name, members, mode, marker) => ({
      name, mode, marker, line: { shape: "hv", color: marker.color }, hoverinfo: "text",
      x: members.map((each) => each.complexity), y: members.map((each) => Math.max(each.rmse, 1e-16)),
      text: members.map((each) => escape(each.name || each.text.slice(0, 60))), customdata: members.map((each) => each.number),
    });
    await draw(chart, [
      trace("front", numbered.filter((each) => each.role === "front"), "lines+markers", { color: "#3b82c4", size: 8 }),
      trace("others", numbered.filter((each) => each.role !== "front"), "markers", { color: "#8793a5", size: 7, symbol: "diamond" }),
      trace("shown", [numbered[this.member]], "markers", { color: "#d9622b", size: 15, symbol: "circle-open", line: { width: 2 } }),
    ], { xaxis: { title: { text: "size" } }, yaxis: { title: { text: "RMSE" }, type: "log", nticks: 4, tickformat: ".2~g" }, showlegend: false }, { displayModeBar: false });
    chart.on("plotly_click", ({ points }) => this.change({ member: points[0].customdata }));
  }
}
