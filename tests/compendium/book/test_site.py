"""The published book, opened in a browser with no network."""

import functools
import http.server
import re
import shutil
import threading
from urllib.parse import unquote, urldefrag, urlparse

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

from tlcore.compendium.book import build_site, scoreboard
from tlcore.compendium.book.published import FIGURES

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"])), None
)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
INSPECT = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code").forEach(node => node.remove());
    return {
        broken: all("img").filter(image => !image.naturalWidth).map(image => image.src),
        alts: all("article img").map(image => image.alt),
        equations: all(".tl-math").map(node => node.querySelectorAll("svg path").length),
        links: all("a[href]").map(link => link.href),
        ids: all("[id]").map(node => node.id),
        width: document.documentElement.scrollWidth,
        spilling: all("article :is(td, th)")
            .filter(cell => cell.scrollWidth > cell.clientWidth + 2).map(cell => cell.textContent),
        prose: prose.textContent,
        text: document.querySelector("article").textContent,
    };
}"""

WIDE_TABLES = """() => [...document.querySelectorAll("article table")].flatMap(table => {
    let box = table.parentElement;
    while (box && getComputedStyle(box).overflowX === "visible") box = box.parentElement;
    if (!box || box.scrollWidth <= box.clientWidth + 1) return [];
    box.scrollLeft = box.scrollWidth;
    const name = table.tBodies[0].rows[0].cells[0], at = name.getBoundingClientRect();
    return {
        text: table.textContent.slice(0, 80),
        hint: getComputedStyle(box, "::before").content,
        offset: at.left - box.getBoundingClientRect().left,
        share: at.width / box.clientWidth,
        background: getComputedStyle(name).backgroundColor,
    };
})"""
# WCAG's ratio, between each text's colour and the nearest opaque background.
CONTRASTS = """selector => [...document.querySelectorAll(selector)].map(node => {
    const luminance = colour => colour.match(/[\\d.]+/g).slice(0, 3).map(v => v / 255)
        .map(v => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4)
        .reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
    let behind = node;
    while (!getComputedStyle(behind).backgroundColor.startsWith("rgb(")) behind = behind.parentNode;
    const ratio = luminance(getComputedStyle(node).color)
        / luminance(getComputedStyle(behind).backgroundColor);
    return Math.max(ratio, 1 / ratio);
})"""
CHAPTER = "chapters/ds_ktl.html"


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture
def site(tmp_path):
    return build_site(tmp_path, with_runs=False).parent


@pytest.fixture
def base(site):
    handler = functools.partial(QuietHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)


def visit(page, url):
    """Open a page with everything unfolded, and wait until it is laid out."""
    page.goto(url)
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def read(site, name):
    return BeautifulSoup((site / name).read_text(encoding="utf-8"), "html.parser")


def check_every_page(site, base, page):
    names = [path.relative_to(site).as_posix() for path in site.rglob("*.html")]
    names = [name for name in names if not name.startswith(("_", "search", "genindex", "py-mod"))]
    failures, outside, pages = [], [], {}
    page.route(
        lambda url: not url.startswith(base),
        lambda r: (outside.append(r.request.url), r.abort()),
    )
    page.on("response", lambda r: r.status >= 400 and failures.append(r.url))
    page.on("pageerror", lambda error: failures.append(str(error)))
    for name in names:
        visit(page, base + name)
        pages[name] = page.evaluate(INSPECT)
        check_wide_tables(page)

    assert (failures, outside) == ([], [])
    assert {"index.html", "chapters/ds_ktl.html"} <= pages.keys()
    assert len(pages["primer.html"]["equations"]) > 5
    for name, found in pages.items():
        assert found["broken"] == [], name
        assert all(found["equations"]), name
        assert all(" " in alt for alt in found["alts"]), name
        assert found["width"] <= 375, name
        assert found["spilling"] == [], name
        assert not re.findall(r"\$.+\$|\\[a-z]+\{|<!--", found["prose"]), name
        assert not re.findall(
            r"\w+Warning\b|it/s\]|/(?:home|root|tmp|work|Users)/", found["text"]
        ), name
        for link in found["links"]:
            if link.startswith(base):
                url, anchor = urldefrag(link)
                target = unquote(urlparse(url).path[1:])
                assert (site / target).is_file(), (name, link)
                assert not anchor or unquote(anchor) in pages[target]["ids"], (name, link)


def check_wide_tables(page):
    tables = page.evaluate(WIDE_TABLES)
    for table in tables:
        assert "Scroll sideways" in table["hint"], (page.url, table)
        assert abs(table["offset"]) < 2 and table["share"] < 0.6, (page.url, table)
        assert table["background"].startswith("rgb("), (page.url, table)
    return len(tables)


def check_a_figure_enlarges(base, page):
    visit(page, base + CHAPTER)
    assert check_wide_tables(page) > 5
    figure = page.locator(".cell_output img").first
    figure.click()
    enlarged = page.locator("dialog[open] img")
    assert enlarged.bounding_box()["width"] > 2 * figure.bounding_box()["width"]
    page.get_by_role("button", name="Close").click()
    expect(enlarged).to_have_count(0)


def check_the_drawers_close(base, page):
    page.goto(base + "primer.html")
    drawer = page.locator("dialog[open]")
    for toggle, link in [("secondary", "The notation"), ("primary", "A primer")]:
        page.locator(f".{toggle}-toggle:visible").click()
        drawer.get_by_role("link", name=link).click()
        expect(drawer).to_have_count(0)


def check_both_themes_on_a_desktop(base, page):
    page.set_viewport_size({"width": 1280, "height": 800})
    visit(page, base + CHAPTER)
    check_wide_tables(page)
    for theme in ("dark", "light"):
        page.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
        for selector in (".printed", ".tl-table td", ".tl-caption", ".tl-source a", ".tl-note"):
            assert min(page.evaluate(CONTRASTS, selector)) >= 4.5, (theme, selector)


def check_commands_are_whole_on_a_desktop(base, page):
    visit(page, base + "running.html")
    hidden = "blocks => blocks.map(block => block.scrollWidth - block.clientWidth)"
    assert set(page.locator("article pre").evaluate_all(hidden)) == {0}


def check_search(base, page):
    page.goto(base + "search.html?q=Euclidean+alignment")
    expect(page.locator("p.search-summary")).to_contain_text("finished", timeout=60_000)
    first = page.locator("ul.search li").first
    assert first.locator("a").get_attribute("href") == "primer.html#euclidean-alignment"
    expect(first).to_contain_text("Whitening each person")
    page.goto(base + "search.html?q=DS-KTL")  # a title, which the table of contents follows
    page.locator("ul.search li:has(a[href*='ds_ktl']) .context").first.wait_for(timeout=60_000)
    assert not [text for text in page.locator(".context").all_inner_texts() if "Contents" in text]


def check_captions(site):
    for path in (site / "chapters").glob("*.html"):
        for caption in read(site, path).select(".tl-caption"):
            if caption["id"].startswith("figure"):
                assert caption.find_previous("img")["alt"] == caption.text
            else:
                offered = path.parent / caption.find("a", string="CSV")["href"]
                saved = FIGURES / path.stem / f"{caption['id']}.csv"
                assert offered.read_bytes() == saved.read_bytes()
            for tag in caption.select(".tl-tag"):
                assert tag.parent is caption.select_one(".tl-source")
                assert not re.search("Derived copy(?!: \\w)", tag.text)
    chapter = read(site, CHAPTER)
    assert chapter.select_one("#table-07 .tl-tag").text == "Derived copy: IV-2a"
    assert "Not run on IV-2a: part of Table 7" in chapter.text
    assert "Not run: Table 5" in chapter.text


def check_claims_lead_to_their_numbers(site):
    chapters, front = functools.cache(functools.partial(read, site)), read(site, "index.html")
    rows = [mark.find_parent("tr") for mark in front.select("#every-claim-in-numbers .tl-status")]
    assert len(rows) == len(scoreboard.all_verdicts())
    for claim, verdict, ours, _ in (row.find_all("td") for row in rows):
        if verdict.text != "no result":
            page, anchor = urldefrag(claim.a["href"])
            line, (gain, interval) = chapters(page).find(id=anchor), ours.stripped_strings
            assert f": {gain} points ({interval}), {verdict.span.text}" in line.text
            assert line.parent["id"].startswith(("table-", "figure-"))


def check_tables_of_figures_have_a_file(site):
    for name in ("index.html", "performance.html", CHAPTER):
        links = read(site, name).select(".tl-csv a")
        assert len(links) > 1, name
        for link in links:
            saved = pd.read_csv((site / name).parent / link["href"])
            table = link.find_previous("table")
            assert saved.shape == (len(table.tbody.find_all("tr")), len(table.find_all("th")))
            assert not saved.astype(str).map(lambda text: "</" in text).any(axis=None)


def check_a_claim_in_a_folded_section_is_shown(base, page):
    page.goto(base + "index.html")
    page.goto(f"{base}{CHAPTER}#claim-7")
    expect(page.locator("#claim-7")).to_be_in_viewport()


def check_the_manual(site):
    titles = [link.text for link in read(site, "index.html").select(".bd-sidenav a")]
    assert len({title.lower().removeprefix("your ") for title in titles}) == len(titles) > 20
    citing = read(site, "citing.html").article.text
    for fact in ("The tlcore developers", "BSD-3-Clause", "pip install"):
        assert fact in citing
    api = read(site, "api.html")
    assert api.find(id="tlcore.online.User.calibrate")
    entry = api.find(id="tlcore.methods.ds_ktl.DSKTL").parent
    described = [item.text.partition(" – ")[2] for item in entry.select(".field-list li")]
    assert len(set(described)) == len(described) > 20


# One test, so that the book is built once however the tests are shared among processes.
@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")
def test_site_reads_offline_on_a_phone_and_a_desktop(site, base, browser):
    check_captions(site)
    check_claims_lead_to_their_numbers(site)
    check_tables_of_figures_have_a_file(site)
    check_the_manual(site)
    page = browser.new_page(viewport={"width": 375, "height": 800})
    check_every_page(site, base, page)
    check_a_figure_enlarges(base, page)
    check_a_claim_in_a_folded_section_is_shown(base, page)
    check_the_drawers_close(base, page)
    check_both_themes_on_a_desktop(base, page)
    check_commands_are_whole_on_a_desktop(base, page)
    check_search(base, page)
