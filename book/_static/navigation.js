// Follows the forwarding addresses that book/tools/forwarding.py writes, and closes the drawers of a narrow screen.
(() => {
  function forward() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (target?.matches("a.moved")) location.replace(target.href); // `replace`, so that the Back button still works
  }

  document.addEventListener("DOMContentLoaded", forward);
  window.addEventListener("hashchange", forward);

  // A link within the page loads nothing, so the theme would leave the drawer over the text.
  document.addEventListener("click", (event) => {
    event.target.closest("dialog[open] a[href]")?.closest("dialog").close();
  });
})();
