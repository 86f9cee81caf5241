// A phone shows no scroll bars. This marks each box that scrolls sideways, and book.css gives it a cue.
document.addEventListener("DOMContentLoaded", async () => {
  const BOXES = "p, summary, dd, pre, mjx-container, .output, .cell_output, .table-scroll, .pst-scrollable-table-container, .wide-figure";
  const article = document.querySelector("article");
  if (!article) return;

  const scrolls = (box) => box.scrollWidth > box.clientWidth + 2 && getComputedStyle(box).overflowX === "auto";

  function markBoxes() {
    // Measure all the boxes before changing any, so that the browser lays the page out only once.
    const boxes = [...article.querySelectorAll(BOXES)].filter((box) => !box.closest("details:not([open]) > :not(summary)"));
    const scrolling = new Set(boxes.filter(scrolls));
    for (const box of boxes) box.classList.toggle("scrolls", scrolling.has(box));
  }

  function markEnd({ target: box }) {
    if (!box.matches(".scrolls")) return;
    box.classList.toggle("scrolled-to-end", box.scrollLeft + box.clientWidth >= box.scrollWidth - 2);
  }

  article.addEventListener("scroll", markEnd, { capture: true });
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  // The article changes size when the window does, when an image arrives and when something is unfolded.
  new ResizeObserver(() => requestAnimationFrame(markBoxes)).observe(article);
});
