// The page. The server holds the state; this sends changes to it, and shows what it has.

import { Controls } from "./controls.js";
import { DataView } from "./data.js";
import { Takeaway } from "./takeaway.js";
import { fill, h, View } from "./view.js";

const GLANCE = 100; // milliseconds between looks at a running search
const PAUSE = 250; // in typing, after which a change is sent
const $ = (id) => document.getElementById(id);

async function request(path, init) {
  const response = await fetch(path, init).catch(() => {
    throw new Error("sr app does not answer. Start it again, and open the address that it prints.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const server = {
  get: async (path, query = {}) => (await request(`${path}?${new URLSearchParams(query)}`)).json(),
  post: async (path, entry = {}) => (await request(path, { method: "POST", body: JSON.stringify(entry) })).json(),
  upload: (body, query) => request(`upload?${new URLSearchParams(query)}`, { method: "POST", body }),
  async download(query) {
    const response = await request(`download?${new URLSearchParams(query)}`);
    const href = URL.createObjectURL(await response.blob());
    h("a", { href, download: response.headers.get("content-disposition").split('"')[1] }).click();
  },
};

const offers = await server.get("offers");
let [state, sheet, result] = [{}, null, { targets: [] }];
let [queue, typing, watching] = [Promise.resolve(), null, null];

const controls = new Controls($("controls"), steer, offers.models);
const data = new DataView($("data"), (entry) => steer({ "leave-out": [...(state.options["leave-out"] ?? []), entry] }));
const view = new View($("result"), (target, member, log) => server.get("member", { target, member, log }), {
  actions: (member) => member.form && view.law.kind !== "implicit" && h("button", { onclick: () => edit(member) }, "Edit and refit"),
  onPick: () => takeaway.show(result),
});
const takeaway = new Takeaway($("takeaway"), server, view);

/** Do one thing after all earlier ones, and then show the server's state. */
function act(work, busy = "") {
  queue = queue.then(async () => {
    if (busy) $("status").textContent = busy;
    const failure = await Promise.resolve(work?.()).then(() => "", (error) => error.message);
    await refresh(failure).catch((error) => fill($("alert"), error.message));
  });
}

async function refresh(failure) {
  const [before, now] = [state, await server.get("state")];
  state = typing ? { ...now, command: before.command, options: before.options } : now;
  if (now.sheet !== before.sheet) {
    sheet = await server.get("sheet");
    $("data-section").hidden = !sheet.columns.length;
    data.show(sheet, state.files.length);
    controls.show(state, sheet);
  }
  if (now.result !== before.result) {
    result = await server.get("result");
    $("result-section").hidden = $("takeaway-section").hidden = !result.targets.length;
    // While the search runs, a newer result may have taken the place of the one that is asked for.
    view.show(result.targets).catch((error) => now.status === "idle" && fill($("alert"), error.message));
  }
  const [isIdle, law] = [state.status === "idle", result.targets[0]];
  const homeless = controls.blame(state.faults);
  const faults = [failure, ...(sheet.columns.length ? homeless : Object.values(state.faults))].filter(Boolean);
  fill($("alert"), faults.map((fault) => h("p", {}, fault)));
  fill($("files"), state.files.length > 3 ? `${state.files[0]} and ${state.files.length - 1} more` : state.files.join(", "));
  $("welcome").hidden = state.files.length > 0 || !!law;
  $("side").hidden = !state.files.length;
  $("kind").value = state.command;
  $("start").disabled = !isIdle || !state.files.length;
  $("stop").disabled = isIdle;
  $("go-on").disabled = !isIdle || !state.can_go_on;
  $("result-section").ariaBusy = !isIdle;
  const ending = Object.keys(state.faults).length ? "See the message in red" : law ? `${law.seconds.toFixed(1)} s · ${law.stopped}` : "";
  $("status").textContent = { idle: ending, loading: "Loading the predictor…", running: "Searching…" }[state.status];
  clearTimeout(watching);
  if (!isIdle) watching = setTimeout(act, GLANCE);
}

function send() {
  clearTimeout(typing);
  if (typing === null) return;
  typing = null;
  const { command, options } = state;
  act(() => server.post("options", { command, options }));
}

function steer(changes, command = state.command) {
  state = { ...state, command, options: { ...state.options, ...changes } };
  if ("target" in changes || "by" in changes || "sigma" in changes) {
    state.options.columns = state.options.columns?.filter((name) => !Object.values(changes).includes(name)) ?? [];
  }
  clearTimeout(typing);
  typing = setTimeout(send, PAUSE);
}

function edit({ form, start }) {
  steer({ form: [form], start, model: [], guess: [], template: "", operators: "", "max-size": "", order: "" });
  controls.show(state, sheet);
  $("option-form").focus();
}

function start(goesOn) {
  send();
  act(() => server.post("start", { goes_on: goesOn }), "Starting…");
}

function open(files) {
  send();
  act(async () => {
    for (const [place, file] of files.entries()) {
      const isModel = (await file.slice(0, 40).text()).includes('"sr_model_format"');
      const marks = { is_model: isModel, is_first: !place, is_last: place === files.length - 1 };
      await server.upload(file, { name: file.name, ...Object.fromEntries(Object.entries(marks).filter(([, is]) => is)) });
    }
  }, "Reading…");
}

const samples = Object.entries(offers.samples).map(([name, title]) =>
  h("button", { onclick: () => act(() => server.post("sample", { name }), "Reading…") }, title));
fill($("samples"), samples);
$("start").onclick = () => start(false);
$("go-on").onclick = () => start(true);
$("stop").onclick = () => act(() => server.post("stop"));
$("kind").onchange = () => steer({ columns: [], form: [], loss: "" }, $("kind").value);
$("open").onclick = $("browse").onclick = () => $("picker").click();
$("picker").onchange = ({ target }) => (open([...target.files]), (target.value = ""));
document.ondragover = (event) => (event.preventDefault(), document.body.classList.add("dropping"));
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  open([...event.dataTransfer.files]);
};
document.onpaste = ({ target, clipboardData }) => {
  const cells = clipboardData.getData("text/plain");
  if (!target.closest?.("input, textarea") && cells.trim().includes("\n")) open([new File([cells], "pasted.txt")]);
};
document.onkeydown = ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) $("start").click();
};
matchMedia("(prefers-color-scheme: dark)").onchange = () => (view.render(), data.show(sheet, state.files.length));
act();
