// Lay a tile server's streets under each map. A page has this only if the service names a server.
// charts/maps.py says where a map's kilometres lie on the square map of the world.
"use strict";

const { tiles: tileAddress, credit: tileCredit } = document.currentScript.dataset;
const TILE_PIXELS = 256;
const DEEPEST_ZOOM = 19;

const inPixels = (box) => Object.fromEntries(Object.entries(box).map(([side, at]) => [side, `${at}px`]));

function layTiles(chart, layer, dragged = {}) {
  const frame = chart.querySelector(".nsewdrag");
  if (!frame) return;
  const [left, top, width, height] = ["x", "y", "width", "height"].map((name) => Number(frame.getAttribute(name)));
  Object.assign(layer.style, inPixels({ left, top, width, height }));
  const range = (axis) => [0, 1].map((end) => dragged[`${axis}.range[${end}]`] ?? chart.layout[axis].range[end]);
  const [[west, east], [, north]] = [range("xaxis"), range("yaxis")];
  const { origin, worldKm } = chart.layout.meta;

  const worldPixels = (width * worldKm) / (east - west);
  const zoom = Math.min(Math.max(Math.round(Math.log2(worldPixels / TILE_PIXELS)), 0), DEEPEST_ZOOM);
  const count = 2 ** zoom;
  const size = worldPixels / count;
  const [fromX, fromY] = [origin[0] + west / worldKm, origin[1] - north / worldKm].map((share) => share * count);
  const inView = (from, pixels) => {
    const [first, last] = [Math.max(Math.floor(from), 0), Math.min(from + pixels / size, count)];
    return Array.from({ length: Math.max(Math.ceil(last) - first, 0) }, (_, step) => first + step);
  };
  const laid = new Map([...layer.querySelectorAll("img")].map((tile) => [tile.getAttribute("src"), tile]));
  for (const x of inView(fromX, width)) {
    for (const y of inView(fromY, height)) {
      const src = tileAddress.replace(/{([zxy])}/g, (_, name) => ({ z: zoom, x, y })[name]);
      // Public tile servers require a referrer. Send this site's origin, not the page's URL.
      const tile = laid.get(src) ?? layer.appendChild(Object.assign(new Image(), { alt: "", referrerPolicy: "strict-origin", src }));
      laid.delete(src);
      Object.assign(tile.style, inPixels({ left: (x - fromX) * size, top: (y - fromY) * size, width: size + 0.5, height: size + 0.5 }));
    }
  }
  for (const unseen of laid.values()) unseen.remove();
}

document.addEventListener("chartdrawn", ({ target: chart }) => {
  if (!chart.layout.meta?.origin) return;
  const layer = Object.assign(document.createElement("div"), { className: "tiles" });
  layer.append(Object.assign(document.createElement("small"), { textContent: tileCredit }));
  chart.querySelector(".svg-container").prepend(layer);
  chart.classList.add("tiled");
  chart.on("plotly_afterplot", () => layTiles(chart, layer));
  chart.on("plotly_relayout", () => layTiles(chart, layer));
  chart.on("plotly_relayouting", (dragged) => layTiles(chart, layer, dragged));
  layTiles(chart, layer);
});
