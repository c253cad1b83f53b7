// A tile for each of several cells.
import { badge } from "./banner.js";
import { byId, element } from "./dom.js";

export function drawCells(cells, chosen) {
  const list = byId("cells");
  list.hidden = cells.length < 2;
  cells.forEach((cell, index) => {
    const tile = list.children[index] ?? list.appendChild(element("a", { href: `?cell=${index}` }, element("b"), element("span")));
    const words = [cell.title, cell.detail].filter(Boolean).join(": ");
    tile.ariaCurrent = index === chosen ? "page" : null;
    Object.assign(tile.dataset, { state: cell.state, tone: cell.up ? cell.tone : "down", up: cell.up });
    const texts = [`${cell.up ? badge(cell).join(" ") : "✕ Down"} · ${cell.name} ${cell.address.slice(6)}`, words];
    [...tile.children].forEach((line, n) => { if (line.textContent !== texts[n]) line.textContent = texts[n]; });
  });
}
