// The check page's filter, its choice of recordings, which survives a reload, and its manifest.
(() => {
  const rows = [...document.querySelectorAll("article")];
  const box = (row) => row.querySelector("input");
  const download = document.querySelector("#download"), counter = document.querySelector("#kept");
  const key = `kshf check ${location.pathname} ${document.title}`;
  let isStored = true;

  // Runs `use` on the browser's storage, which a user may have turned off.
  function withStorage(use) {
    try {
      return use(localStorage);
    } catch {
      isStored = false;
    }
  }

  // Stores only the user's changes, by name, so that they also fit the page of a later check.
  function update() {
    const changed = rows.filter((row) => box(row).checked !== box(row).defaultChecked);
    const choice = changed.map((row) => [row.dataset.recording, box(row).checked]);
    withStorage((storage) => storage.setItem(key, JSON.stringify(choice)));
    const kept = rows.filter((row) => box(row).checked).length;
    const warning = isStored ? "" : " This browser will forget the choice on a reload.";
    counter.textContent = `${kept} of ${rows.length} recordings are kept.${warning}`;
    document.querySelector("#reset").hidden = !changed.length;
  }

  const stored = new Map(withStorage((storage) => JSON.parse(storage.getItem(key))));
  for (const row of rows) box(row).checked = stored.get(row.dataset.recording) ?? box(row).defaultChecked;
  update();
  document.addEventListener("change", ({ target }) => target.closest("article") && update());
  document.querySelector("#reset").addEventListener("click", () => {
    for (const row of rows) box(row).checked = box(row).defaultChecked;
    update();
  });

  document.querySelector("[type=search]").addEventListener("input", ({ target }) => {
    const wanted = target.value.toLowerCase();
    for (const row of rows) row.hidden = !row.textContent.toLowerCase().includes(wanted);
    document.dispatchEvent(new Event("filtered"));
  });

  download.addEventListener("click", () => {
    const kept = rows.filter((row) => box(row).checked);
    kept.sort((a, b) => a.dataset.position - b.dataset.position);
    const file = new Blob([download, ...kept].map((each) => each.dataset.line), { type: "text/csv" });
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "kept.csv" }).click();
  });
})();
