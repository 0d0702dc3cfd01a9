// Follows view.js in one module, for anywidget.

export default {
  async render({ model, el }) {
    if (!globalThis.Plotly) {
      await import(URL.createObjectURL(new Blob([model.get("plotly")], { type: "text/javascript" })));
    }
    const { targets, members } = JSON.parse(model.get("content"));
    el.classList.add("sr-view");
    await new View(el, (target, member) => members[target][member], { hasScales: false }).show(targets);
  },
};
