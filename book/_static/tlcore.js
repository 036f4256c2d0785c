// What the theme lacks for wide tables, small screens and search. tlcore.css has the looks.

function markWideTable(box) {
  const mark = () => {
    const hidden = box.scrollWidth - box.clientWidth;
    box.classList.toggle("tl-wide", hidden > 1);
    box.classList.toggle("tl-more", hidden - box.scrollLeft > 1);
    box.tabIndex = hidden > 1 ? 0 : -1;
  };
  // Under a name that spans several rows, a row's first cell is not in the first column.
  let spanned = 0;
  for (const row of box.querySelectorAll("tr")) {
    if (spanned-- > 0) continue;
    row.cells[0].classList.add("tl-name");
    spanned = row.cells[0].rowSpan - 1;
  }
  for (const cell of box.querySelectorAll("tbody :is(td, th)")) {
    const text = cell.matches(".tl-name") || !cell.querySelector(".tl-small");
    cell.classList.toggle("tl-long", text && cell.textContent.trim().length > 16);
  }
  const observer = new ResizeObserver(mark);
  for (const element of [box, ...box.children]) observer.observe(element);
  box.addEventListener("scroll", mark);
}

function enlargeOnTap(image) {
  const enlarge = (event) => {
    event.preventDefault();
    const dialog = Object.assign(document.createElement("dialog"), { className: "tl-zoom" });
    dialog.append(
      Object.assign(document.createElement("button"), { textContent: "Close" }),
      Object.assign(new Image(), { src: image.src, alt: image.alt }),
    );
    dialog.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    document.body.appendChild(dialog).showModal();
  };
  image.tabIndex = 0;
  image.addEventListener("click", enlarge);
  image.addEventListener("keydown", (event) => event.key === "Enter" && enlarge(event));
}

// A link within the page loads nothing, so the drawer would go on covering its target.
function closeOnLink(drawer) {
  drawer.addEventListener("click", (event) => event.target.closest("a") && drawer.close());
}

// Not every browser opens a folded section for a link that leads into it.
function revealTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  const fold = target?.closest("details:not([open])");
  if (!fold) return;
  fold.open = true;
  target.scrollIntoView();
}

// Sphinx quotes from all of a page's main part, which opens with its table of contents.
function quoteArticlesOnly(search) {
  const toText = search.htmlToText;
  search.htmlToText = (html, anchor) => {
    const article = new DOMParser().parseFromString(html, "text/html").querySelector(".bd-article");
    return toText(`<div role="main">${article.innerHTML}</div>`, anchor);
  };
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".tl-table, .pst-scrollable-table-container").forEach(markWideTable);
  document.querySelectorAll(".bd-article img").forEach(enlargeOnTap);
  document.querySelectorAll("dialog[id$='sidebar-modal']").forEach(closeOnLink);
  // A line would otherwise break after a flag's dashes.
  for (const word of document.querySelectorAll("span.pre")) {
    word.classList.toggle("tl-flag", word.textContent.startsWith("-"));
  }
  revealTarget();
  addEventListener("hashchange", revealTarget);
  if (typeof Search === "undefined") return;
  quoteArticlesOnly(Search);
  // A section that is headed by the query comes before a page with one of its words in a heading.
  Scorer.score = ([, , anchor, , score]) => score + (anchor ? 1 : 0);
});
