// Sphinx's search finds pages. This shows its results, each linked to the section that matches best, with typeset formulas.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const HEADINGS = "h1, h2, h3, h4";
  const WORDS_BEFORE = 12;
  const WORDS_SHOWN = 40;

  const create = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const countStems = (text, stems) => stems.filter((stem) => text.toLowerCase().includes(stem)).length;

  /** The first of the items that have the highest score. */
  function best(items, score) {
    const scores = items.map(score);
    return items[scores.indexOf(Math.max(...scores))];
  }

  async function fetchArticle(address) {
    const response = await fetch(address);
    const article = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("article");
    const notProse = ".headerlink, script, style, pre, div.math, details.hide > summary, .toctree-wrapper, .live";
    for (const element of article.querySelectorAll(notProse)) element.remove();
    // A solution is a <section> too, but has no heading or address of its own.
    for (const section of article.querySelectorAll("section")) {
      if (!section.querySelector(`:scope > :is(${HEADINGS})`)) section.replaceWith(...section.childNodes);
    }
    return article;
  }

  /** The paragraphs of a section, without those of its subsections. */
  function passages(section) {
    return [...section.querySelectorAll("p, dt, td, summary")].filter((passage) => passage.closest("section") === section);
  }

  /** A sentence says more than a title, but a term of the glossary is best of all. */
  function scorePassage(passage, stems) {
    const bonus = passage.matches(".glossary > dt") ? 2 : Number(passage.textContent.length > 80);
    return 10 * countStems(passage.textContent, stems) + bonus;
  }

  const heading = (section) => section.querySelector(HEADINGS).textContent;

  /** Most important is to have all the words, then to have them in the heading, then to have them often. */
  function scoreSection(section, stems) {
    const texts = passages(section).map((passage) => passage.textContent);
    const present = countStems([heading(section), ...texts].join(" "), stems);
    const matching = texts.filter((text) => countStems(text, stems) > 0).length;
    return 10000 * present + 100 * countStems(heading(section), stems) + Math.min(matching, 99);
  }

  /** The words around the first match. A formula counts as one word, so that it is never cut in two. */
  function excerpt(text, stems) {
    const words = text.match(/(?:\\\(.*?\\\)|\S)+/gs) ?? [];
    const firstMatch = words.findIndex((word) => countStems(word, stems) > 0);
    const start = Math.max(firstMatch - WORDS_BEFORE, 0);
    const end = start + WORDS_SHOWN;
    return (start > 0 ? "… " : "") + words.slice(start, end).join(" ") + (end < words.length ? " …" : "");
  }

  /** Point the link of a result at its section, and return the text to show under it. */
  function locate(link, article, stems) {
    const target = link.hash ? article.querySelector(`#${CSS.escape(decodeURIComponent(link.hash.slice(1)))}`) : null;
    const sections = [...article.querySelectorAll("section")];
    const section = target?.closest("section") ?? best(sections, (candidate) => scoreSection(candidate, stems));
    const passage = target?.matches("dt") ? target : best(passages(section), (candidate) => scorePassage(candidate, stems));
    if (passage?.matches(".glossary > dt")) {
      link.textContent = `${heading(sections[0])} › ${passage.textContent}`;
      link.hash = passage.id;
      return article.querySelector(`#${CSS.escape(passage.id)} ~ dd`).textContent;
    }
    if (section !== sections[0]) {
      link.textContent = `${heading(sections[0])} › ${heading(section)}`;
      link.hash ||= section.id;
    }
    return passage?.textContent ?? "";
  }

  async function showResult([page, title, anchor, description], stems) {
    const address = `${document.documentElement.dataset.content_root}${page}.html`;
    const item = Search.output.appendChild(create("li"));
    const link = item.appendChild(create("a", { href: address + anchor, innerHTML: title }));
    // A name in the Python reference comes with its description. A site opened from a folder cannot fetch its pages.
    let text = description ?? "";
    if (!description && location.protocol !== "file:") text = locate(link, await fetchArticle(address), stems);
    item.isAboutQuery = !description && (anchor !== "" || countStems(link.textContent, stems) === stems.length);
    item.append(create("p", { className: "context", textContent: excerpt(text, stems) }));
  }

  function removeRepeats() {
    const seen = new Set();
    for (const link of Search.output.querySelectorAll("li > a")) {
      if (seen.has(link.href)) link.parentElement.remove();
      seen.add(link.href);
    }
  }

  Search.query = async (query) => {
    const parsed = Search._parseQuery(query);
    const [, searchTerms, , typedWords] = parsed;
    const stems = [...searchTerms].map((stem) => stem.replace(/i$/, "")); // Sphinx's stem of "theory" is "theori"
    const results = Search._performSearch(...parsed).reverse();
    await Promise.allSettled(results.map((result) => showResult(result, stems)));
    // A section with the words in its heading comes before one that only mentions them.
    Search.output.prepend(...[...Search.output.children].filter((item) => item.isAboutQuery));
    removeRepeats();
    await window.MathJax?.startup?.promise;
    await window.MathJax?.typesetPromise?.([Search.output]);
    for (const word of typedWords) _highlightText(Search.output, word, "highlighted");
    _finishSearch(Search.output.children.length);
  };
});
