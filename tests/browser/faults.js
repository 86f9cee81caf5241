// What a reader would find wrong with the open page, as a list of sentences.
async () => {
  await window.MathJax?.startup?.promise;
  const article = document.querySelector("article");
  if (!article) return ["no article: is the site older than _toc.yml?"];
  const all = (selector, root = article) => [...root.querySelectorAll(selector)];
  const brief = (element) => `<${element.localName} class="${element.className}"> ${(element.textContent || element.parentElement.textContent).trim().slice(0, 60)}`;
  const faults = [];

  for (const details of all("details")) details.open = true;
  for (const folded of all(".toggle-hidden")) folded.classList.remove("toggle-hidden");
  await Promise.allSettled(all("img").map((image) => image.decode()));
  await document.fonts.ready;
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame); // for scrolling.js to mark the boxes

  // MathJax shows an unknown command in red, and does not call it an error.
  for (const error of all('mjx-merror, mjx-assistive-mml mtext[mathcolor="red"]')) {
    faults.push(`maths error: ${error.dataset.mjxError ?? error.textContent}`);
  }

  const markup = /\\[a-zA-Z]{2,}|\\[([]|\$\$|\$\S[^$]*\$|[_^]\{|\{[a-z][a-z:-]{2,}\}|```|:::|\*\*\w|\]\(\S+\)|\([\w-]+\)=/;
  const texts = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (!parentElement.closest("pre, code, .sig, script, style, mjx-container") && markup.test(data)) {
      faults.push(`raw markup: ${data.trim().slice(0, 80)}`);
    }
  }

  for (const image of all("img")) {
    const name = image.getAttribute("src").slice(0, 60);
    if (!image.naturalWidth) faults.push(`broken image: ${name}`);
    // Given no alt text, Sphinx writes the file's name.
    if (!image.alt.trim() || /\.(png|svg|jpe?g)$/.test(image.alt)) faults.push(`no alt text: ${name}`);
    // A notebook gives a figure the width at which it was meant to be read.
    const shrunk = image.checkVisibility() && image.clientWidth < 0.55 * parseFloat(image.style.width);
    if (shrunk && image.currentSrc === image.src) faults.push(`tiny figure: ${image.alt.slice(0, 60)}`);
  }

  for (const spoken of all("mjx-assistive-mml, .visually-hidden")) spoken.remove(); // clipped on purpose
  const width = document.documentElement.clientWidth;
  // `edge` is the left of the screen or of the box that scrolls. Scrolling reaches only what sticks out on the right.
  const inspect = (element, edge = 0, scrolls = false) => {
    const { left, right } = element.getBoundingClientRect();
    const { overflowX: overflow, overflowY } = getComputedStyle(element);
    const box = ["auto", "scroll"].includes(overflow);
    const outside = right > left && (left < edge - 2 || (right > width + 1 && !scrolls));
    const clipped = ["hidden", "clip"].includes(overflow) && element.scrollWidth > element.clientWidth + 2;
    // A phone shows no scroll bars, so a box that scrolls must say so.
    const goesRight = box && element.scrollWidth > element.clientWidth + 2;
    const goesDown = ["auto", "scroll"].includes(overflowY) && element.scrollHeight > element.clientHeight + 16;
    const lacksCue = (goesRight || goesDown) && !getComputedStyle(element, "::before").content.includes("scroll");
    if (element.checkVisibility() && (outside || lacksCue || (clipped && !element.matches("select, svg")))) {
      faults.push(`cut off: ${lacksCue ? "scrolls with no cue: " : ""}${brief(element)}`);
    } else if (!element.matches("svg, mjx-math")) {
      for (const child of element.children) inspect(child, box ? left : edge, box || scrolls);
    }
  };
  inspect(article);
  if (document.documentElement.scrollWidth > width + 1) faults.push("cut off: the whole page scrolls sideways");
  return faults;
}
