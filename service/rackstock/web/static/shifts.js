// The dispatcher's and the driver's pages. It shares one scope with updates.js.
//
//   data-follow   while one is on the page, the page is fetched again now and then
//   data-report   a stop's form, which is sent until the service answers
//   data-step     a button that adds this to the count beside it
"use strict";

const FOLLOW_MILLISECONDS = 15000;
const RETRY_MILLISECONDS = 3000;
const PATIENCE_MILLISECONDS = 15000;

const pause = () => new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));

// Aim for the planned level, limited by the bikes found and the truck's load and free space.
function reachableLevel(form) {
  const found = form.elements.found.valueAsNumber;
  const aboard = Number(form.dataset.aboard);
  const room = form.dataset.capacity - aboard;
  return Math.min(Math.max(form.dataset.wanted, found - room), found + aboard);
}

function showCounts(form, changed) {
  const { found, left } = form.elements;
  form.dataset.busy = "";
  if (changed === left) form.dataset.wanted = "";
  if (form.dataset.wanted && found.value) left.value = reachableLevel(form);
  const move = left.valueAsNumber - found.valueAsNumber;
  if (Number.isNaN(move)) return;
  const card = form.closest(".stop");
  card.querySelector("[data-task]").textContent = move < 0 ? "Take" : "Add";
  card.querySelector(".orders div").classList.toggle("taking", move < 0);
  card.querySelector("[data-bikes]").textContent = Math.abs(move);
  card.querySelector("[data-level]").textContent = left.value;
}

// A report that arrives twice counts once, so one whose answer was lost is simply sent again.
async function deliver(form, body, status) {
  for (;;) {
    try {
      const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
      const response = await fetch(form.getAttribute("action"), { method: "POST", body, signal });
      if (response.status < 500) return { response, html: await response.text() };
    } catch {
      // The connection failed or timed out.
    }
    status.textContent = "No answer yet. Keep this page open: it is trying again.";
    await pause();
  }
}

async function sendReport(form, button) {
  const body = new URLSearchParams(new FormData(form, button));
  const status = Object.assign(document.createElement("p"), {
    className: "notice loading", role: "status", textContent: "Sending…",
  });
  const setSending = (sending) => {
    for (const control of form.querySelectorAll("button")) control.disabled = sending;
  };
  form.querySelector("[role=alert]")?.remove();
  form.dataset.busy = "";
  form.append(status);
  setSending(true);
  const { response, html } = await deliver(form, body, status);
  if (new URL(response.url).pathname === "/sign-in") return location.reload();
  if (response.ok) {
    status.textContent = "Sent. Fetching the next stop…";
    history.replaceState(null, "", response.url);
    while (!(await updatePage())) await pause();
    delete form.dataset.busy;
    scrollTo(0, 0);
  } else {
    form.append(refusalNotice(html));
  }
  status.remove();
  setSending(false);
}

document.addEventListener("submit", (event) => {
  if (!event.target.matches("[data-report]")) return;
  event.preventDefault();
  sendReport(event.target, event.submitter);
});

document.addEventListener("click", ({ target }) => {
  if (!target.dataset.step) return;
  const input = target.parentElement.querySelector("input");
  input.stepUp(Number(target.dataset.step));
  showCounts(input.form, input);
});

document.addEventListener("input", ({ target }) => {
  if (target.form?.matches("[data-report]")) showCounts(target.form, target);
  // The table of trucks always ends in an empty row.
  const row = target.closest(".trucks tr:last-child");
  if (!row) return;
  const empty = row.parentElement.appendChild(row.cloneNode(true));
  for (const input of empty.querySelectorAll("input")) input.value = "";
});

// Do not refresh a stop while the driver is filling in or sending its report.
setInterval(() => {
  const isBusy = document.hidden || document.querySelector("[data-busy]");
  if (document.querySelector("[data-follow]") && !isBusy) updatePage();
}, FOLLOW_MILLISECONDS);
