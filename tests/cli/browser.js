// Appended to a report by browser.rs. Replaces the page with a list of its faults.
addEventListener("load", () => {
  const faults = [];
  const figures = document.querySelectorAll("figure > svg");
  for (const svg of figures) {
    const name = svg.getAttribute("aria-label");
    const frame = svg.getBoundingClientRect();
    if (frame.width < 300 || frame.height < 150) faults.push(`${name} is not laid out`);
    const texts = [...svg.querySelectorAll("text")];
    const boxes = texts.map((text) => text.getBoundingClientRect());
    boxes.forEach((box, index) => {
      const text = texts[index].textContent;
      const inside = box.left >= frame.left && box.right <= frame.right
        && box.top >= frame.top && box.bottom <= frame.bottom;
      if (!inside) faults.push(`${name}: "${text}" is cut off`);
      boxes.slice(0, index).forEach((other, earlier) => {
        const across = Math.min(box.right, other.right) - Math.max(box.left, other.left);
        const down = Math.min(box.bottom, other.bottom) - Math.max(box.top, other.top);
        if (across > 1 && down > 3) {
          faults.push(`${name}: "${text}" covers "${texts[earlier].textContent}"`);
        }
      });
    });
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
  if (document.querySelector("i, b")) faults.push("a label became markup");
  if (document.querySelector("[src], link, [href]:not([href^='#'])")) {
    faults.push("the page needs another file");
  }
  const shown = document.body.textContent.includes("level <i>g&:0");
  document.documentElement.textContent = JSON.stringify({ figures: figures.length, shown, faults });
});
