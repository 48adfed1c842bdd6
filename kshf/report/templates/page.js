// Adds a Copy button to each table, and saves each figure as SVG, PDF or PNG.
(() => {
  const DPI = 300, CSS_DPI = 96;

  function download(address, name) {
    Object.assign(document.createElement("a"), { href: address, download: name }).click();
  }

  // Puts the table on the clipboard twice: as HTML for word processors, and as text with tabs.
  function copy(table) {
    const caveats = document.body.dataset.caveats;
    const cells = [...table.rows].map((row) => [...row.cells].map((c) => c.textContent.trim()));
    // A spreadsheet would run a cell such as =1+1 as a formula.
    const inert = (text) => (/^(=|@|[+-](?![\d.]))/.test(text) ? `'${text}` : text);
    const plain = document.createElement("table");
    for (const texts of cells) {
      const row = plain.insertRow();
      for (const text of texts) row.insertCell().textContent = inert(text);
    }
    const note = Object.assign(document.createElement("p"), { textContent: caveats });
    const lines = cells.map((texts) => texts.map((t) => inert(t.replace(/\s+/g, " "))).join("\t"));
    const fill = (event) => {
      event.clipboardData.setData("text/html", plain.outerHTML + (caveats ? note.outerHTML : ""));
      event.clipboardData.setData("text/plain", [...lines, caveats].join("\n"));
      event.preventDefault();
    };
    document.addEventListener("copy", fill, { once: true });
    return document.execCommand("copy");
  }

  for (const table of document.querySelectorAll("table")) {
    const button = Object.assign(document.createElement("button"), { textContent: "Copy table" });
    button.className = "controls copy";
    button.onclick = () => (button.textContent = copy(table) ? "Copied" : "Select it to copy");
    button.onblur = () => (button.textContent = "Copy table");
    table.after(button);
  }

  function crc32(bytes) {
    let crc = ~0;
    for (const byte of bytes) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc >>> 0;
  }

  // Returns the PNG chunk that states the resolution, which a canvas does not write.
  function resolutionChunk() {
    const chunk = new Uint8Array(21), view = new DataView(chunk.buffer);
    view.setUint32(0, 9);
    chunk.set(new TextEncoder().encode("pHYs"), 4);
    for (const at of [8, 12]) view.setUint32(at, Math.round(DPI / 0.0254));
    chunk[16] = 1; // The unit is the metre.
    view.setUint32(17, crc32(chunk.subarray(4, 17)));
    return chunk;
  }

  async function png(image) {
    const drawing = Object.assign(new Image(), { src: image.src });
    await drawing.decode();
    const canvas = document.createElement("canvas");
    canvas.width = Math.round(drawing.naturalWidth * DPI / CSS_DPI);
    canvas.height = Math.round(drawing.naturalHeight * DPI / CSS_DPI);
    canvas.getContext("2d").drawImage(drawing, 0, 0, canvas.width, canvas.height);
    const file = await new Promise((done) => canvas.toBlob(done));
    const HEADER = 33;
    return URL.createObjectURL(new Blob([file.slice(0, HEADER), resolutionChunk(), file.slice(HEADER)]));
  }

  document.addEventListener("click", async ({ target }) => {
    const format = target.dataset.save;
    if (!format) return;
    const image = target.closest("figure").querySelector("img[data-name]");
    const address = format === "png" ? await png(image) : target.dataset.pdf ?? image.src;
    download(address, `${image.dataset.name}.${format}`);
  });
})();
