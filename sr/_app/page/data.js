// The table as it was read, and its plot, in which rows can be left out.

import { choice, draw, escape, fill, h } from "./view.js";

const MOST_COLOURS = 10;

export class DataView {
  /** `leaveOut(entry)` gets a value for --leave-out. */
  constructor(root, leaveOut) {
    Object.assign(this, { root, leaveOut, x: null, y: null, isLog: { x: false, y: false } });
  }

  show(sheet, fileCount) {
    const names = Object.keys(sheet.values).filter((name) => name !== "error bar");
    if (!names.includes(this.x) || !names.includes(this.y) || sheet.target !== this.sheet?.target) {
      [this.x, this.y] = [names[0], names.includes(sheet.target) ? sheet.target : names[1]];
    }
    Object.assign(this, { sheet, hasLines: fileCount === 1 && sheet.lines });
    if (this.chart) Plotly.purge(this.chart);
    this.chart = h("div", { className: "chart", id: "rows", role: "img", "aria-label": "The rows" });
    const pickAxis = (axis) => [
      h("label", {}, `${axis} `, choice(names, this[axis], (name) => ((this[axis] = name), this.draw()))),
      h("label", {}, h("input", { type: "checkbox", checked: this.isLog[axis],
        onchange: (event) => ((this.isLog[axis] = event.target.checked), this.draw()) }), " log"),
    ];
    const shown = sheet.values[this.x]?.length;
    const thinning = shown < sheet.rows ? `${shown.toLocaleString("en")} of ${sheet.rows.toLocaleString("en")} rows are drawn. ` : "";
    fill(this.root,
      h("div", { className: "sheet" },
        h("div", {}, sheet.columns.length > 0 && tabulate(sheet.columns), sheet.notes.map((note) => h("p", { className: "quiet" }, note))),
        names.length > 1 && h("figure", {}, h("div", { className: "row" }, pickAxis("x"), pickAxis("y")), this.chart,
          h("figcaption", {}, `${thinning}Drag a box over rows to leave them out.`))));
    if (names.length > 1) this.draw().then(() => this.listen());
  }

  draw() {
    const { values, groups, lines } = this.sheet;
    const labels = [...new Set(groups ?? [])];
    const parts = labels.length > 1 && labels.length <= MOST_COLOURS ? labels : [null];
    const traces = parts.map((label) => {
      const pick = (column) => column?.filter((_, row) => label === null || groups[row] === label);
      const bars = this.y === this.sheet.target ? pick(values["error bar"]) : undefined;
      return { name: escape(label), mode: "markers", marker: { size: 6, opacity: 0.75 }, hoverinfo: "x+y",
        x: pick(values[this.x]), y: pick(values[this.y]), customdata: pick(lines), error_y: { array: bars, visible: !!bars, thickness: 1, width: 0 } };
    });
    const axis = (name) => ({ title: { text: escape(this[name]) }, type: this.isLog[name] ? "log" : "linear" });
    const layout = { xaxis: axis("x"), yaxis: axis("y"), dragmode: "select", showlegend: parts.length > 1 };
    return draw(this.chart, traces, layout, { modeBarButtons: [["select2d", "zoom2d", "resetScale2d"]] });
  }

  listen() {
    this.chart.on("plotly_selected", (selection) => {
      if (!selection?.range || !selection.points.length) return;
      const isWhole = this.sheet.values[this.x].length === this.sheet.rows;
      if (this.hasLines && isWhole && selection.points.length <= 8) {
        return this.leaveOut(selection.points.map((point) => point.customdata).sort((a, b) => a - b).join(","));
      }
      const span = (axis) => {
        const [low, high] = selection.range[axis];
        const digits = 4 + Math.max(Math.ceil(Math.log10(Math.abs(high / (high - low)))), 0);
        return `${this[axis]}=${[low, high].map((end) => +end.toPrecision(Math.min(digits, 17))).join(":")}`;
      };
      this.leaveOut(`${span("x")},${span("y")}`);
    });
  }
}

function tabulate(columns) {
  const line = (tag, className, cell) => h("tr", { className }, columns.map((column) => h(tag, {}, cell(column))));
  const rows = columns[0].cells.map((_, row) => line("td", "", (column) => column.cells[row]));
  return h("div", { className: "scrolls", tabIndex: 0 }, h("table", {},
    line("th", "roles", (column) => h("span", { className: `role ${column.role}` }, column.role || "not used")),
    line("th", "names", (column) => column.name),
    columns.some((column) => column.unit) && line("th", "", (column) => column.unit),
    rows));
}
