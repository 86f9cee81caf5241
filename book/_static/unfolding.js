// Opens what is folded when a link leads into it, and when the page is printed.
(() => {
  function revealTarget() {
    const target = document.querySelector(":target");
    if (!target) return;
    for (let element = target; element; element = element.parentElement) {
      if (element.matches("details")) element.open = true;
      if (element.matches(".toggle-hidden")) element.querySelector(".toggle-button").click();
    }
    target.scrollIntoView({ behavior: "instant" });
  }

  window.addEventListener("hashchange", revealTarget);
  window.addEventListener("load", async () => {
    // Typesetting changes the height of everything above the target, so wait for it.
    await window.MathJax?.startup?.promise;
    // After a reload, or the Back button, the browser returns to where the reader was.
    if (performance.getEntriesByType("navigation")[0]?.type === "navigate") revealTarget();
  });

  let openedForPrint = [];
  window.addEventListener("beforeprint", () => {
    openedForPrint = [...document.querySelectorAll("article details:not([open])")];
    for (const details of openedForPrint) details.open = true;
  });
  window.addEventListener("afterprint", () => {
    for (const details of openedForPrint) details.open = false;
  });
})();
