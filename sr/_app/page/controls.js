// The controls. Each stands for the option of the command line that has its name.

import { choice, fill, h } from "./view.js";

const LOSSES = ["squared", "relative", "robust", "absolute", "poisson", "binomial", "quantile:0.9"];
const text = (name, label, hint, only) => ({ kind: "text", name, label, hint, only });
const lines = (name, label, hint, only) => ({ kind: "lines", name, label, hint, only });
const column = (name, label, hint, only) => ({ kind: "column", name, label, hint, only });
const columns = (name, label, only) => ({ kind: "columns", name, label, only });
const among = (name, label, hint, options, only) => ({ kind: "among", name, label, hint, options, only });
const flag = (name, label, only) => ({ kind: "flag", name, label, only });

const SECTIONS = {
  Columns: [
    column("target", "Target", "as found", "fit"), column("time-column", "Time", "as found", "ode"),
    columns("columns", "Inputs", "fit"), columns("columns", "States", "ode"), columns("inputs", "Driven by", "ode"),
    column("sigma", "Error bars", "none", "fit"), column("by", "Groups", "none", "fit"), column("by", "Runs", "none", "ode"),
    { kind: "chips", name: "leave-out", label: "Left out", hint: "lines 7,12-15 or x=3:5" },
  ],
  Formula: [
    lines("form", "Fit this form", "a*x/(b + x)", "fit"), lines("form", "Fit this system", "A -> B; B -> C", "ode"),
    { ...lines("model", "Fit this named model", "2*Gaussian + line", "fit"), hasOffers: true },
    lines("derive", "Also work out", "ratio = a/b"),
  ],
  Constants: [
    text("start", "Starts", "a=2,b=0.1"), text("fix", "Fixed", "n=2"), text("bounds", "Bounds", "k=0:,a=1:2"),
    text("share", "Shared by the groups", "a,b or all"), text("own", "Each group's own", "k or all"),
  ],
  "Search and noise": [
    text("time", "Seconds", "10"), flag("no-stop-early", "Use all that time", "fit"),
    among("loss", "Loss", "auto", LOSSES, "fit"), among("loss", "Loss of a form", "auto", LOSSES.slice(0, 2), "ode"),
    among("order", "Order", "1", ["2"], "ode"), flag("uses-time", "The rates may read the time", "ode"),
    lines("guess", "Search on from", "a*exp(-k*x)", "fit"), text("template", "Template", "a*f(x) + g(t)", "fit"),
    text("operators", "Operators", "+,*,/,exp"), lines("define", "Own functions", "sq(u) = u^2"),
    flag("implicit", "Find a formula that is constant", "fit"), text("evaluations", "Candidates", "no limit"), text("seed", "Seed", "0"),
  ],
  Constraints: [
    text("increasing", "Rises with", "x"), text("decreasing", "Falls with", "x"), text("require", "Must read", "x"),
    text("through", "Passes through", "x=0,y=0", "fit"), flag("positive", "Is positive"),
    text("max-size", "Greatest size", "no limit"), text("max-nesting", "Greatest nesting", "no limit"),
    text("units", "Units", "t=s,y=m/s"), flag("dimensionless", "Constants are pure numbers"),
  ],
  "Reading the file": [
    among("separator", "Separator", "as found", [",", ";", "tab", "space", "|"]), among("decimal", "Decimal mark", "as found", [".", ","]),
    text("header", "Line of the names", "0 for none"), text("names", "Other names", "t,y"), text("sheet", "Sheet", "the first with a table"),
    text("encoding", "Encoding", "cp1252"), among("date-order", "Order of dates", "as found", ["dmy", "mdy", "ymd"]),
    flag("transpose", "The table lies on its side"),
    text("complex", "Real and imaginary parts", "re,im", "fit"), text("polar", "Modulus and phase", "size,phase", "fit"),
  ],
};

export class Controls {
  /** `set(changes)` gets new values by option. */
  constructor(root, set, models) {
    Object.assign(this, { root, set, models, open: new Set(["Columns", "Formula"]) });
  }

  /** Lay them out anew, which keeps the focus where it was. */
  show({ command, options }, sheet) {
    Object.assign(this, { options, sheet });
    const { id, selectionStart, selectionEnd } = document.activeElement;
    fill(this.root, Object.entries(SECTIONS).map(([title, controls]) => {
      const own = controls.filter(({ only }) => (only ?? command) === command);
      const isOpen = this.open.has(title) || own.some(({ name }) => options[name]);
      const section = h("details", { open: isOpen }, h("summary", { id: `section-${title.split(" ")[0]}` }, title), own.map((each) => this.field(each)));
      section.ontoggle = () => this.open[section.open ? "add" : "delete"](title);
      return section;
    }));
    const focused = id && document.getElementById(id);
    if (focused) focused.focus();
    if (focused && typeof selectionStart === "number") focused.setSelectionRange(selectionStart, selectionEnd);
  }

  /** Put each fault under its control. Gives those that have none. */
  blame(faults) {
    for (const place of this.root.querySelectorAll(".fault")) {
      const fault = faults[place.dataset.name] ?? "";
      const isNew = fault && fault !== place.textContent;
      place.textContent = fault;
      place.parentElement.querySelector("[id^=option-]")?.setAttribute("aria-invalid", !!fault);
      if (fault) place.closest("details").open = true;
      if (isNew) place.scrollIntoView({ block: "nearest" });
    }
    return Object.entries(faults).filter(([name]) => !this.root.querySelector(`.fault[data-name="${CSS.escape(name)}"]`)).map(([, fault]) => fault);
  }

  field(control) {
    const { kind, name, label } = control;
    const [id, change] = [`option-${name}`, (value) => this.set({ [name]: value })];
    const input = this[kind](control, this.options[name], change, { id, "aria-describedby": `fault-${name}` });
    const title = h("label", { htmlFor: id }, label);
    return h("div", { className: `field ${kind}` }, kind === "flag" ? [input, title] : [title, input],
      control.hasOffers && this.offers(), h("p", { className: "fault", id: `fault-${name}`, role: "alert", "data-name": name }));
  }

  text({ hint }, value, change, properties) {
    return h("input", { ...properties, value: value ?? "", placeholder: hint, spellcheck: false, oninput: (event) => change(event.target.value.trim()) });
  }

  lines({ hint }, value, change, properties) {
    const oninput = (event) => change(event.target.value.split("\n").map((line) => line.trim()).filter(Boolean));
    return h("textarea", { ...properties, value: (value ?? []).join("\n"), placeholder: hint, rows: 1, spellcheck: false, oninput });
  }

  flag(_, value, change, properties) {
    return h("input", { ...properties, type: "checkbox", checked: !!value, onchange: (event) => change(event.target.checked) });
  }

  among({ hint, options }, value, change, properties) {
    return choice([["", hint], ...options], value, change, properties);
  }

  column(control, ...rest) {
    return this.among({ ...control, options: this.sheet.names }, ...rest);
  }

  columns({ name, label }, value, change, { id }) {
    const roles = name === "inputs" ? [] : ["input", "state"];
    const used = value?.length ? value : this.sheet.columns.filter(({ role }) => roles.includes(role)).map((each) => each.name);
    const free = this.sheet.columns.filter(({ role }) => !["target", "time", "groups"].includes(role)).map((each) => each.name);
    const toggle = (own) => change(free.filter((each) => used.includes(each) !== (each === own)));
    const boxes = free.map((own, place) =>
      h("label", {}, h("input", { type: "checkbox", id: `${id}-${place}`, checked: used.includes(own), onchange: () => toggle(own) }), " ", own));
    return h("div", { className: "boxes", role: "group", "aria-label": label }, boxes);
  }

  chips({ hint }, value = [], change, properties) {
    const chips = value.map((entry) => h("button", { className: "chip", "aria-label": `Take back ${entry}`,
      onclick: () => change(value.filter((each) => each !== entry)) }, entry, " ×"));
    const input = h("input", { ...properties, placeholder: hint, onchange: () => input.value && change([...value, input.value]) });
    return h("div", {}, input, chips);
  }

  /** Adds a model of the handbook to the last sum. */
  offers() {
    const groups = Object.entries(Object.groupBy(this.models, ([subject]) => subject)).map(([label, own]) =>
      h("optgroup", { label }, own.map(([, name, form]) => h("option", { value: name, title: form }, name))));
    const select = h("select", { id: "offers", "aria-label": "The handbook's models" }, h("option", { value: "" }, "from the handbook"), groups);
    const add = () => {
      const area = document.getElementById("option-model");
      area.value = [area.value.trim(), select.value].filter(Boolean).join(" + ");
      area.dispatchEvent(new Event("input"));
    };
    return h("div", { className: "row" }, select, h("button", { id: "add-model", onclick: add }, "Add"));
  }
}
