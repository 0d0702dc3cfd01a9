// What can be taken from a result: answers for typed values, files, and how to repeat it.

import { choice, fill, h } from "./view.js";

const FILES = { report: "Report", figure: "Figure", constants: "Constants", model: "Model", table: "Table as read" };
const LANGUAGES = { fit: ["latex-equation", "python", "excel", "c", "torch", "sympy"], ode: ["latex", "solve_ivp"] };

export class Takeaway {
  constructor(root, server, view) {
    Object.assign(this, { root, server, view, typed: { values: {} } });
  }

  show({ command, python, is_system: isSystem }) {
    const law = this.view.law;
    if (!law || this.root.contains(document.activeElement)) return;
    const fault = h("p", { className: "fault", role: "alert" });
    const save = (what) => this.server.download({ what, ...this.where, log: this.view.log }).then(
      () => (fault.textContent = ""), (error) => (fault.textContent = error.message));
    const languages = choice(LANGUAGES[isSystem ? "ode" : "fit"], null, () => {}, { "aria-label": "Language" });
    languages.selectedIndex = 0;
    fill(this.root,
      this.ask(law, isSystem),
      h("h3", {}, "Download"),
      h("div", { className: "row" }, Object.entries(FILES).map(([what, label]) => h("button", { onclick: () => save(what) }, label)),
        languages, h("button", { onclick: () => save(languages.value) }, "Export")),
      fault,
      command && [
        h("h3", {}, "To repeat it"), h("pre", { id: "command", tabIndex: 0 }, command),
        h("p", { className: "quiet" }, "Or in Python, on the table as read:"), h("pre", { id: "python", tabIndex: 0 }, python),
      ]);
  }

  get where() {
    return { target: this.view.target, member: this.view.member };
  }

  ask(law, isSystem) {
    const { typed } = this;
    const [form, output] = [h("form", { className: "row ask" }), h("output", { id: "answer" })];
    if (!law.inputs.includes(typed.unknown)) typed.unknown = "";
    if (!law.groups.includes(typed.group)) typed.group = law.groups[0];
    const number = (label, holder, key) => h("label", {}, label, " ",
      h("input", { value: holder[key] ?? "", inputMode: "decimal", oninput: (event) => (holder[key] = event.target.value) }));
    const ways = [["", law.target], ...law.inputs.map((name) => [name, name])];
    const way = h("label", {}, "Find ", choice(ways, typed.unknown, (name) => ((typed.unknown = name), layOut())));
    const rest = h("span", { className: "row" });
    const layOut = () => fill(rest,
      law.groups.length > 0 && h("label", {}, "in ", choice(law.groups, typed.group, (label) => (typed.group = label))),
      typed.unknown && number(`at ${law.target}`, typed, "measured"),
      law.inputs.filter((name) => name !== typed.unknown).map((name) => number(isSystem ? name : `at ${name}`, typed.values, name)));
    layOut();
    fill(form, !isSystem && !law.kind && way, rest, h("button", {}, "Work out"), output);
    form.onsubmit = async (event) => {
      event.preventDefault();
      output.value = await this.server.post("answer", { ...typed, ...this.where }).then((lines) => lines.join("  "), (error) => error.message);
    };
    return [h("h3", {}, isSystem ? "Simulate from these states at time 0" : "Predict or solve"), form];
  }
}
