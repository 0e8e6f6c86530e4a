// Forms work without this. With it, files can be dropped in, an upload shows its progress, and a
// refusal appears beside the form with the fields still filled in.
"use strict";

function sendForm(form, button) {
  const progress = form.querySelector("progress");
  const request = new XMLHttpRequest();
  const setBusy = (busy) => {
    button.disabled = busy;
    if (progress) progress.hidden = !busy;
  };
  if (progress) {
    request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
  }
  request.onloadend = () => {
    if (request.status === 200) return location.assign(request.responseURL);
    setBusy(false);
    form.append(refusalNotice(request.responseText));
    button.focus();
  };
  form.querySelector("[role=alert]")?.remove();
  setBusy(true);
  request.open("POST", form.getAttribute("action"));
  request.send(new FormData(form));
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.matches("[data-send]")) return;
  event.preventDefault();
  if (!form.dataset.confirm || confirm(form.dataset.confirm)) sendForm(form, event.submitter);
});

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-print]")) print();
});

for (const zone of document.querySelectorAll(".drop")) {
  const input = zone.querySelector("input");
  const showFilled = () => zone.classList.toggle("filled", input.files.length > 0);
  input.addEventListener("change", showFilled);
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    input.files = event.dataTransfer.files;
    showFilled();
  });
}

for (const input of document.querySelectorAll("[data-own-zone]")) {
  input.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
}

// A search box above a list of boxes to tick. Those that are ticked stay in sight.
for (const input of document.querySelectorAll("[data-filter]")) {
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  input.addEventListener("input", () => {
    const words = plain(input.value).split(" ");
    for (const choice of input.nextElementSibling.children) {
      const text = plain(choice.textContent);
      choice.hidden = !choice.control.checked && !words.every((word) => text.includes(word));
    }
  });
  input.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
}
