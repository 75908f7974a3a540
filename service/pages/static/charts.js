// Lets the arrow keys step through a chart's readouts. The pointer needs no script.

const STEPS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };

function hideReadout() {
  document.querySelector(".plot .shown")?.classList.remove("shown");
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") hideReadout();
  if (!event.target.matches(".plot") || !(event.key in STEPS) || event.altKey) return;
  event.preventDefault();
  const middle = (spot) => spot.getBBox().x + spot.getBBox().width / 2;
  const spots = [...event.target.querySelectorAll("foreignObject")].sort((one, other) => middle(one) - middle(other));
  const shown = spots.findIndex((spot) => spot.matches(".shown"));
  const next = (shown < 0 ? spots.length : shown) + STEPS[event.key];
  hideReadout();
  spots[Math.min(Math.max(next, 0), spots.length - 1)]?.classList.add("shown");
});
document.addEventListener("focusout", hideReadout);
