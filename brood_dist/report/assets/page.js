const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
// Kept in the history entry, so that a live page reloads without losing the reader's place.
const view = { least: 0.5, ...history.state };
const beforeLeaving = [];

// The graph and the table have a slider each, for the same threshold.
function setThreshold(least) {
  view.least = least;
  for (const slider of all(".threshold")) [slider.value, slider.nextElementSibling.value] = [least, least.toFixed(2)];
  document.dispatchEvent(new Event("threshold"));
}
for (const slider of all(".threshold")) slider.addEventListener("input", () => setThreshold(Number(slider.value)));
setThreshold(view.least);

// The names that hold the text in any case, with those that begin with it first.
function namesWith(text, names) {
  const place = (name) => name.toLowerCase().indexOf(text.toLowerCase());
  return names.filter((name) => place(name) >= 0).sort((a, b) => place(a) - place(b) || a.length - b.length);
}

function setZoomed(button, isZoomed) {
  button.closest("figure").querySelector(".drawing").classList.toggle("zoomed", isZoomed);
  button.textContent = isZoomed ? "Fit" : "Zoom";
}
for (const button of all(".zoom")) {
  const drawing = button.closest("figure").querySelector(".drawing");
  button.hidden = drawing.querySelector("svg").width.baseVal.value <= drawing.clientWidth;
  button.addEventListener("click", () => setZoomed(button, !drawing.classList.contains("zoomed")));
}

const panes = () => all(".scrolling, .drawing").map((pane) => [`${pane.closest("section").id} ${pane.classList[0]}`, pane]);

function savePlace() {
  const { id, selectionStart, selectionEnd } = document.activeElement;
  view.place = {
    page: [scrollX, scrollY],
    panes: Object.fromEntries(panes().map(([name, pane]) => [name, [pane.scrollLeft, pane.scrollTop]])),
    zoomed: all(".zoomed").map((drawing) => drawing.closest("section").id),
    focus: { id, selectionStart, selectionEnd },
  };
  beforeLeaving.forEach((save) => save());
  history.scrollRestoration = "manual";
  history.replaceState(view, "");
}

function restorePlace() {
  if (!view.place) return;
  const { page, panes: scrolls, zoomed, focus } = view.place;
  for (const button of all(".zoom")) setZoomed(button, zoomed.includes(button.closest("section").id));
  for (const [name, pane] of panes()) pane.scrollTo(...(scrolls[name] ?? [0, 0]));
  const field = document.getElementById(focus.id);
  field?.focus({ preventScroll: true });
  if (field?.type === "search") field.setSelectionRange(focus.selectionStart, focus.selectionEnd);
  scrollTo(...page);
  addEventListener("load", () => scrollTo(...page)); // the pictures may have moved it
}

async function follow() {
  try {
    const answer = await fetch("version");
    const version = await answer.text();
    if (answer.ok && version !== document.body.dataset.version) return location.reload();
    one("#live").textContent = answer.ok ? "updating live" : version;
  } catch {
    one("#live").textContent = "the dashboard has stopped";
  }
  setTimeout(follow, 2000);
}

if (document.body.dataset.version) {
  addEventListener("beforeunload", savePlace);
  setTimeout(follow, 2000);
}
