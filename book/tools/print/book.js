// The steps of typesetting that need a laid-out page. book/tools/pdf.py calls them.

window.MathJax = {
  options: { ignoreHtmlClass: "mathjax_ignore", processHtmlClass: "math|text_html", enableMenu: false },
  chtml: { matchFontHeight: false, scale: 0.98 },
};

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// A heading as plain text. MathJax keeps a readable copy of each formula.
const plain = (element) => element.textContent.replace(/\s+/g, " ").trim();

// Paper does not scroll, so shrink what is too wide. Returns what would then be too small to read.
function fit() {
  const tooWide = [];
  const boxes = ".table-scroll, .pst-scrollable-table-container";
  for (const box of [...all("mjx-container[display]"), ...all(boxes), ...all(".chapter :is(p, li, dd):not(table *)")]) {
    const size = parseFloat(getComputedStyle(box).fontSize);
    for (let percent = 97; box.scrollWidth > box.clientWidth + 1; percent -= 3) {
      if (percent < 55) {
        tooWide.push(`${plain(box.closest(".chapter").querySelector("h1"))}: ${plain(box).slice(0, 60)}`);
        break;
      }
      box.style.fontSize = `${(size * percent) / 100}px`;
    }
  }
  return tooWide;
}

// A short table or listing stays on one page. A long one may break between its rows.
function keepTogether() {
  for (const block of all("table, pre, .admonition")) {
    if (block.offsetHeight < 260) block.style.breakInside = "avoid";
  }
}

// Chromium has no string-set, so each chapter gets a named page with its own running head.
function addRunningHeads() {
  const sheet = document.head.appendChild(document.createElement("style")).sheet;
  all("body > .chapter").forEach((chapter, index) => {
    const head = [chapter.dataset.number, plain(chapter.querySelector("h1"))].filter(Boolean).join("\u2003");
    chapter.style.page = `chapter${index}`;
    sheet.insertRule(`@page chapter${index} { @top-left { content: ${JSON.stringify(head)} } }`);
  });
}

// Widening a page number can move a line, which costs another print. So start each with the digits that it must have:
// a target is at least as far into the book as it would be if every page were full.
function reserveDigits() {
  const pageHeight = (243 / 25.4) * 96; // A4 less the margins of book.css, in pixels
  const firstPages = new Map();
  let page = 3; // after the title and the contents
  for (const chapter of all("body > .chapter")) {
    firstPages.set(chapter, page);
    page += Math.ceil(chapter.offsetHeight / pageHeight);
  }
  const links = all("a[data-page]");
  const earliestPages = links.map((link) => {
    const target = document.getElementById(link.hash.slice(1));
    const chapter = target?.closest("body > .chapter");
    if (!chapter) return 1;
    const depth = target.getBoundingClientRect().top - chapter.getBoundingClientRect().top;
    return firstPages.get(chapter) + Math.floor(Math.max(depth, 0) / pageHeight);
  });
  links.forEach((link, index) => {
    const digits = String(earliestPages[index]).length;
    link.dataset.page = "0".repeat(digits);
    link.style.setProperty("--digits", digits);
  });
}

async function typeset() {
  await MathJax.startup.promise;
  document.body.offsetHeight; // a layout starts the fonts loading
  await document.fonts.ready;
  addRunningHeads();
  const tooWide = fit();
  keepTogether();
  reserveDigits();
  return tooWide;
}

// Writes the page numbers into the contents and the cross-references. Returns whether any changed.
// A number never gives back room that it once took. Otherwise a target could swing between pages 9 and 10 for ever.
function numberPages(pages) {
  const wanted = (link) => String(pages[link.hash.slice(1)]).padStart(link.dataset.page.length, "\u2007");
  const stale = all("a[data-page]").filter((link) => link.dataset.page !== wanted(link));
  for (const link of stale) {
    link.dataset.page = wanted(link);
    link.style.setProperty("--digits", link.dataset.page.length);
  }
  return stale.length > 0;
}

// Chromium reuses page breaks from the last print, and can then alternate between two layouts of one document.
function forgetLayout() {
  document.body.style.display = "none";
  document.body.offsetHeight;
  document.body.style.display = "";
  document.body.offsetHeight;
}

const contents = () => all(".contents a").map((link) => [link.className, plain(link), link.hash.slice(1)]);
