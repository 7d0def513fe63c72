// Offers each figure as a file, and opens the folded part that a link leads to.
"use strict";

document.querySelectorAll("figure").forEach((figure, index) => {
  const link = document.createElement("a");
  const href = figure.querySelector("img").src;
  Object.assign(link, { className: "save", href, download: `figure-${index + 1}.svg`, textContent: "Save as SVG" });
  figure.querySelector("figcaption").append(" ", link);
});

function reveal(id) {
  const target = document.getElementById(id);
  for (let part = target?.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  target?.scrollIntoView();
}

addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#"]');
  if (link) reveal(link.hash.slice(1));
});
addEventListener("hashchange", () => reveal(location.hash.slice(1)));
reveal(location.hash.slice(1));

// The style sheet opens the folded parts in print, but only in recent browsers.
let opened = [];
addEventListener("beforeprint", () => {
  opened = [...document.querySelectorAll("details:not([open], .huge)")];
  opened.forEach((part) => (part.open = true));
});
addEventListener("afterprint", () => opened.forEach((part) => (part.open = false)));
