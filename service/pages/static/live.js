// Keeps a page up to date: fetches it again, and swaps the parts marked `data-live`. Forms lie outside those parts,
// so what is being typed stays. Every page works without this script.

const { source, seconds } = document.currentScript.dataset;
const CONTROLS = "a, summary, [tabindex]";

function swap(part, fresh) {
  for (const details of fresh.querySelectorAll("details[id]")) details.open = document.getElementById(details.id)?.open;
  if (part.isEqualNode(fresh) || part.querySelector(".plot .shown")) return; // Someone is reading a chart by keyboard.
  const focused = [...part.querySelectorAll(CONTROLS)].find((control) => control === document.activeElement);
  part.replaceWith(fresh);
  [...fresh.querySelectorAll(CONTROLS)].find((control) => same(control, focused))?.focus({ preventScroll: true });
}

function same(one, other) {
  return other && one.href === other.href && (one.href || one.textContent === other.textContent);
}

async function refresh() {
  const response = await fetch(source, { redirect: "error", signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Error(response.statusText);
  const latest = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = latest.getElementById(part.id);
    if (!fresh) return location.replace(source); // It has become another page, as when a job ends.
    swap(part, fresh);
  }
}

async function tick() {
  if (!document.hidden) {
    const failed = await refresh().then(() => false, () => true);
    document.getElementById("stale").hidden = !failed;
  }
}

(function again() {
  setTimeout(() => tick().then(again), 1000 * seconds);
})();
document.addEventListener("visibilitychange", tick);
