// Shows the server's state. Text goes in through textContent only, and the page's policy forbids any other way.
import { TEXTS } from "./texts.js";

const POLL = 250;
const TIMEOUT = 2000; // ms without an answer, after which no verdict is shown

const $ = (id) => document.getElementById(id);
const field = $("scan");
let state = null;
let online = false;
let sending = 0;
// A scan that the server has not confirmed. It hides the last unit's verdict, even after a reload.
let unsent = JSON.parse(sessionStorage.getItem("unsent"));

function language() {
  return sessionStorage.getItem("language") ?? state?.language ?? "en";
}

function say(key, values = {}) {
  return (TEXTS[language()][key] ?? "").replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

function put(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function notice(id, text) {
  put(id, text || "");
  $(id).hidden = !text;
}

// The operator reads the first line. The second is for an engineer, in the record's own words.
function caution(id, detailId, detail) {
  put(`${id}-text`, say(id));
  put(detailId, detail || "");
  $(id).hidden = !detail;
}

function setUnsent(scan) {
  unsent = scan;
  sessionStorage.setItem("unsent", JSON.stringify(scan));
}

function currentView() {
  if (!online) return { phase: "offline" };
  if (state.phase === "testing") return state;
  if (field.value.trim()) return { phase: "typing" };
  if (unsent && sending) return { phase: "sending", serial: unsent.serial };
  if (unsent) return { phase: "refused", serial: unsent.serial, why: "unsent" };
  return state;
}

function reasonOf(view) {
  if (view.phase !== "fail") return say(view.why ? `why.${view.why}` : `${view.phase}.reason`);
  const reason = say(`bin.${view.bin}`) || say("bin.20");
  return view.cell === null ? reason : say("cell", { reason, cell: view.cell });
}

function render() {
  const view = currentView();
  const { serial = "", retest } = view;
  document.documentElement.lang = language() === "zh" ? "zh-CN" : "en";
  for (const element of document.querySelectorAll("[data-text]")) {
    const text = say(element.dataset.text);
    if (element.textContent !== text) element.textContent = text;
  }
  put("language", say("other"));
  $("stage").dataset.phase = view.phase;
  put("verdict", say(view.stopping ? "stopping" : view.phase));
  put("serial", serial);
  $("serial").classList.toggle("long", serial.length > 22);
  put("reason", reasonOf(view));
  put("advice", view.why === "alarm" ? "" : say(`${view.phase}.advice`, view));
  put("details", view.details?.join("\n") ?? "");
  $("progress").hidden = view.phase !== "testing";
  $("progress").value = view.progress ?? 0;
  $("stop").classList.toggle("armed", view.phase === "testing");
  notice("retest", retest && say("retest", { serial, number: retest.number, last: say(retest.last) }));
  notice("ignored", view.ignored && say("ignored", { serial: view.ignored }));
  caution("widened", "symbols", view.widened?.join(", "));
  caution("warning", "warnings", view.warnings?.join(" "));
  if (state) renderStation();
}

function renderStation() {
  const { shift, upload } = state;
  document.title = `${state.part} · ${state.station}`;
  put("part", state.part);
  const facts = ["station", "lot", "operator"].filter((key) => state[key]);
  put("facts", facts.map((key) => say(key, { name: state[key] })).join("  ·  "));
  notice("simulated", state.simulated && say("simulated"));
  notice("live", state.live && say("live"));
  $("alarm").hidden = !state.alarm;
  put("alarm-text", say("alarm", { count: state.alarm }));

  // A keyboard scanner types into whichever window has the focus.
  const unfocused = state.scanner === null && !document.hasFocus();
  notice("scan-warning", online && (unfocused ? say("noFocus") : state.scanner === false && say("noScanner")));
  $("stage").classList.toggle("unfocused", unfocused);

  // Rounded down, so that only a shift without a failure reads 100.
  put("yield", shift.tested ? `${(Math.floor((1000 * shift.passed) / shift.tested) / 10).toFixed(1)}%` : "–");
  put("counts", say("counts", shift));
  put("since", say("since", shift));
  const key = upload && (upload.error ? "error" : upload.pending ? "pending" : "done");
  put("upload", upload && online ? say(`upload.${key}`, { count: upload.pending }) : "");
  $("upload").title = upload?.error ?? "";

  const listed = JSON.stringify([language(), state.recent]);
  if ($("recent").dataset.listed !== listed) {
    $("recent").dataset.listed = listed;
    $("recent").replaceChildren(...state.recent.map(row));
  }
}

function row({ serial, verdict, time, widened }) {
  const item = document.createElement("li");
  item.dataset.verdict = verdict;
  const result = say(`recent.${verdict}`);
  const marked = widened ? say("recent.widened", { result }) : result;
  for (const [tag, text] of [["bdi", serial], ["b", marked], ["time", time]]) {
    item.appendChild(document.createElement(tag)).textContent = text;
  }
  return item;
}

async function ask(path, body) {
  const headers = { "Content-Type": "application/json", "X-Panel-Token": state?.token };
  const command = body && { method: "POST", headers, body: JSON.stringify(body) };
  try {
    const response = await fetch(path, { ...command, signal: AbortSignal.timeout(TIMEOUT) });
    const next = await response.json();
    // Answers can overtake each other. A new token means that the panel was started again.
    if (next.token !== state?.token || next.order > state.order) state = next;
    if (unsent && state.turn > (state.token === unsent.token ? unsent.turn : 0)) setUnsent(null);
    online = true;
  } catch {
    online = false;
  }
}

async function scan() {
  const serial = field.value.trim();
  field.value = "";
  if (!serial) return;
  setUnsent({ serial, token: state?.token, turn: (state?.turn ?? 0) + sending });
  sending += 1;
  render();
  await ask("scan", { serial });
  sending -= 1;
  render();
}

async function command(path) {
  await ask(path, {});
  render();
}

async function poll() {
  await ask("state");
  setTimeout(poll, POLL);
  render();
}

// No button ever has the focus, so a scanner's Enter cannot press one.
document.addEventListener("mousedown", (event) => {
  if (event.target !== field && event.target !== $("details")) event.preventDefault();
});
document.addEventListener("click", (event) => event.target === $("details") || field.focus());
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.isComposing) return;
  field.focus();
  if (event.key === "Enter" || event.key === "Tab") {
    event.preventDefault();
    scan();
  } else if (event.key === "Escape") {
    field.value = "";
    command("stop");
  }
});
field.addEventListener("input", render);
$("stop").addEventListener("click", () => command("stop"));
$("acknowledge").addEventListener("click", () => command("acknowledge"));
$("language").addEventListener("click", () => {
  sessionStorage.setItem("language", language() === "en" ? "zh" : "en");
  render();
});
poll();
