// Keep a page current without reloading it. The server renders all the HTML.
// The three scripts share one scope: this one uses charts.js, and forms.js uses this one.
//
//   data-part      a slow region, fetched from this address once the page is shown
//   data-load      a button that fetches its part from another address
//   data-live      a region that is replaced whenever the page is fetched again
//   data-state     on a live region: when it changes, the whole page is reloaded
//   data-working   while one is on the page, the page is fetched again and again
//   data-day       the day shown. The page is fetched again each minute, and stays on that day:
//                  if that day begins while the page is open, the page says so
//   data-in-place  a link or a search form that changes only the live regions
"use strict";

const POLL_MILLISECONDS = 1500;
const REFRESH_MILLISECONDS = 60_000;
const TYPING_MILLISECONDS = 200;
const served = new Map([...document.querySelectorAll("[data-live]")].map((at) => [at.id, at.innerHTML]));
let pollTimer, typingTimer, newestUpdate;

const parseHtml = (html) => new DOMParser().parseFromString(html, "text/html");

// Return the error message from the error page in a response.
function refusalNotice(html) {
  const notice = document.createElement("p");
  notice.className = "notice bad";
  notice.role = "alert";
  notice.textContent =
    parseHtml(html).querySelector("[role=alert]")?.textContent ??
    "The service did not answer. Check the connection, then try again.";
  return notice;
}

async function fetchHtml(address) {
  try {
    const response = await fetch(address);
    // The sign-in has ended.
    if (response.redirected) location.reload();
    return { ok: response.ok && !response.redirected, html: await response.text() };
  } catch {
    return { ok: false, html: "" };
  }
}

// Replace a region's content, but keep the reader's focus and what they have unfolded.
function fill(region, html) {
  const focused = region.contains(document.activeElement) && document.activeElement;
  const unfolded = [...region.querySelectorAll("details[id][open]")];
  eraseCharts(region);
  region.innerHTML = html;
  for (const { id } of unfolded) document.getElementById(id)?.setAttribute("open", "");
  if (focused) {
    region.tabIndex = -1;
    (document.getElementById(focused.id) ?? region).focus({ preventScroll: true });
  }
  drawCharts(region);
}

async function loadPart(part) {
  const address = part.dataset.part;
  part.ariaBusy = true;
  const { ok, html } = await fetchHtml(address);
  if (address !== part.dataset.part) return;
  part.ariaBusy = false;
  const retry = '<p><button data-load="">Try again</button></p>';
  fill(part, ok ? html : refusalNotice(html).outerHTML + retry);
}

// Load the parts one at a time, in page order, so that the slowest delays nothing else.
async function loadParts() {
  for (const part of document.querySelectorAll("[data-part]")) await loadPart(part);
}

const isWorking = () => Boolean(document.querySelector("[data-working]"));

function pollIfWorking() {
  clearTimeout(pollTimer);
  if (isWorking()) pollTimer = setTimeout(updatePage, POLL_MILLISECONDS);
}

// Returns false if the service did not send the page.
async function updatePage() {
  const address = new URL(location.href);
  const day = document.querySelector("[data-day]")?.dataset.day;
  if (day) address.searchParams.set("date", day);
  const update = (newestUpdate = fetchHtml(address));
  const { ok, html } = await update;
  if (update !== newestUpdate) return true;
  const wasWorking = isWorking();
  for (const fresh of ok ? parseHtml(html).querySelectorAll("[data-live]") : []) {
    const region = document.getElementById(fresh.id);
    if (!region || region.dataset.state !== fresh.dataset.state) {
      location.reload();
      return true;
    }
    if (served.get(fresh.id) !== fresh.innerHTML) fill(region, fresh.innerHTML);
    served.set(fresh.id, fresh.innerHTML);
  }
  if (wasWorking && !isWorking()) loadParts();
  pollIfWorking();
  return ok;
}

async function goInPlace(address) {
  history.replaceState(null, "", address);
  if (!(await updatePage())) location.reload();
}

function search(event, delay) {
  const form = event.target.closest("form[data-in-place]");
  if (!form) return;
  event.preventDefault();
  clearTimeout(typingTimer);
  const address = `${form.action}?${new URLSearchParams(new FormData(form))}`;
  typingTimer = setTimeout(goInPlace, delay, address);
}

document.addEventListener("input", (event) => search(event, TYPING_MILLISECONDS));
document.addEventListener("submit", (event) => search(event, 0));

document.addEventListener("click", async (event) => {
  const { target } = event;
  if (target.matches("[data-load]")) {
    const part = target.closest("[data-part]");
    part.dataset.part = target.dataset.load || part.dataset.part;
    loadPart(part);
  } else if (target.matches("a[data-in-place]") && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    const region = target.closest("[data-live]");
    await goInPlace(target.href);
    if (region.getBoundingClientRect().top < 0) region.scrollIntoView();
  }
});

if (document.querySelector("[data-day]")) {
  // Do not refresh while the user is typing a date, which would be lost.
  const refresh = () => document.hidden || document.activeElement.closest(".days") || updatePage();
  setInterval(refresh, REFRESH_MILLISECONDS);
  document.addEventListener("visibilitychange", refresh);
}

loadParts();
pollIfWorking();
