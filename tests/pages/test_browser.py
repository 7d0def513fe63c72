"""The pages in headless Chromium, opened as files."""

import os
import re
import shutil
from urllib.request import urlopen
from xml.etree import ElementTree

import pytest
from pages.night import ODD, TITLE
from playwright.sync_api import expect, sync_playwright
from studies import table

FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
PAGES = {
    "cohort": "index.html",
    "subject": f"subjects/{ODD}.html",
    "excluded": "subjects/broken.html",
    "dictionary": "dictionary.html",
}
PAGE_ROWS = 20
ROSTER = '.listing[data-noun="subjects"]'
UNFOLD = "document.querySelectorAll('details').forEach((part) => (part.open = true))"
each_page = pytest.mark.parametrize("name", PAGES)

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("BITBEAT_REQUIRE_BROWSER"), reason="there is no chromium on PATH"
)


@pytest.fixture(scope="module")
def faults():
    """Console messages, errors, dialogs, and requests that are no navigation."""
    return []


@pytest.fixture(scope="module")
def tabs(output, faults):
    """A tab with JavaScript and one without. The tests share them, since opening one costs more than most tests."""
    assert CHROMIUM, "BITBEAT_REQUIRE_BROWSER is set, but there is no chromium on PATH"

    def note_request(request):
        is_page = request.is_navigation_request() and request.url.startswith(output.as_uri())
        if not is_page and not request.url.startswith("data:"):
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        pages = {javascript: browser.new_page(java_script_enabled=javascript) for javascript in (True, False)}
        for page in pages.values():
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(error.message))
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("request", note_request)
        yield pages


@pytest.fixture
def visit(tabs, faults, output):
    """Loads a page afresh. The test then fails on any fault."""

    def load(name, javascript=True, width=1280):
        page = tabs[javascript]
        page.set_viewport_size({"width": width, "height": 740})
        page.goto((output / PAGES[name]).as_uri())
        return page

    faults.clear()
    yield load
    for page in tabs.values():
        page.goto("about:blank")  # or the next visit could keep this one's place and search
    assert not faults


@pytest.fixture(scope="module")
def ids(output):
    return [row["subject"] for row in table(output, "subjects")]


def at_subjects(visit):
    """The cohort's page, with its list of subjects unfolded by the link to it."""
    page = visit("cohort")
    page.get_by_role("navigation", name="Contents").get_by_role("link", name="Subjects").click()
    return page


def shown(page):
    return page.locator(f"{ROSTER} tbody tr:visible td:first-child").all_text_contents()


def button(page, name):
    return page.locator(ROSTER).get_by_role("button", name=name, exact=True)


def on_every_page(page):
    found = shown(page)
    while button(page, "Next").is_enabled():
        button(page, "Next").click()
        found += shown(page)
    return found


@each_page
def test_a_page_loads_alone_and_its_images_decode(visit, name):
    page = visit(name)
    images = page.evaluate(
        "Promise.all([...document.images].map((one) => one.decode().then(() => [one.alt, one.naturalWidth])))"
    )
    assert bool(images) == (name in ("cohort", "subject"))
    assert all(len(alt.split()) >= 3 and width > 0 for alt, width in images), images
    assert TITLE in page.title()


def test_from_the_cohort_to_a_subject_and_back(visit, output):
    page = at_subjects(visit)
    assert page.locator("h1").inner_text() == TITLE
    page.locator(ROSTER).get_by_role("link", name=ODD).click()
    page.wait_for_url("**/subjects/*")
    assert page.locator("h1").inner_text() == f"Subject {ODD}"
    page.get_by_role("link", name=TITLE).click()
    page.wait_for_url((output / "index.html").as_uri())
    page.get_by_role("heading", name="Subjects", exact=True).click()
    page.locator(ROSTER).get_by_role("link", name="its columns").click()
    page.wait_for_url("**/dictionary.html#subjects")
    assert page.locator(":target").inner_text() == "subjects"


def test_paging(visit, ids):
    page = at_subjects(visit)
    count = page.locator(ROSTER).get_by_role("status")
    assert (shown(page), count.inner_text()) == (ids[:PAGE_ROWS], "1 to 20 of 23 subjects")
    assert button(page, "Previous").is_disabled()
    button(page, "Next").click()
    assert (shown(page), count.inner_text()) == (ids[PAGE_ROWS:], "21 to 23 of 23 subjects")
    assert button(page, "Next").is_disabled()
    button(page, "Previous").click()
    assert shown(page) == ids[:PAGE_ROWS]


def sort_keys(output, heading):
    """By subject, from the CSV files. Those who have no value are absent."""
    if heading == "Subject":
        in_order = ["broken", *(f"s{number}" for number in range(1, 22)), ODD]
        return {subject: place for place, subject in enumerate(in_order)}
    if heading == "Steps":
        return {row["subject"]: int(row["steps"]) for row in table(output, "subjects") if row["steps"]}
    if heading == "fast":
        rows = [row for row in table(output, "quality") if row["variable"] == heading]
        return {row["subject"]: int(row["ones"]) / int(row["observed"]) for row in rows}
    rows = [row for row in table(output, "fits") if row["analysis"] == heading and row["subject"]]
    return {row["subject"]: row["status"].replace("ok", "estimated") for row in rows}


@pytest.mark.parametrize("heading", ["Subject", "Steps", "fast", "joint"])
def test_sorting_keeps_ties_in_order_and_the_missing_last(visit, output, ids, heading):
    page, keys = at_subjects(visit), sort_keys(output, heading)
    present, missing = [one for one in ids if one in keys], [one for one in ids if one not in keys]
    assert missing == ([] if heading == "Subject" else ["broken"])
    for direction in ("ascending", "descending"):
        button(page, heading).click()
        assert page.locator(f"{ROSTER} th[aria-sort={direction}]").all_text_contents() == [heading]
        assert on_every_page(page) == sorted(present, key=keys.get, reverse=direction == "descending") + missing


def test_searching(visit, output, ids):
    page = at_subjects(visit)
    search, count = page.get_by_role("searchbox", name="Search subjects"), page.locator(ROSTER).get_by_role("status")
    separated = {row["subject"] for row in table(output, "fits") if row["status"] == "separated"}
    assert separated
    expected = {
        "s2": ["s2", "s20", "s21"],  # the last two are on the second page
        "S2 gaps": ["s2"],
        "excluded": ["broken"],
        "separated": [one for one in ids if one in separated],
        'ZOE\u0308 <img "r&d"': [ODD],
        "10": ["s10"],  # and not those who are 100% observed
        ".*": [],
    }
    button(page, "Next").click()
    for words, subjects in expected.items():
        search.fill(words)
        assert shown(page) == subjects, words
        size = len(subjects)
        assert count.inner_text() == (f"1 to {size} of {size} that match, of 23" if size else "Nothing matches.")
    search.fill("s2")
    button(page, "Subject").dblclick()
    assert shown(page) == ["s21", "s20", "s2"]
    search.fill("")
    assert len(on_every_page(page)) == len(ids)


@pytest.mark.parametrize("name", ["cohort", "subject"])
def test_without_javascript_all_can_be_read(visit, ids, name):
    page, scripted = visit(name, javascript=False), visit(name)
    assert not page.locator("button, input").count()
    page.locator("summary").first.click()
    page.evaluate(UNFOLD)
    assert not page.locator("main :is(h2, h3, p:not(:empty), li, tr, img)").filter(visible=False).count()
    prose = "main :is(h2, h3, p, li, figcaption)"
    expected = [one.removesuffix(" Save as SVG") for one in scripted.locator(prose).all_text_contents()]
    assert page.locator(prose).all_text_contents() == expected
    assert shown(page) == (ids if name == "cohort" else [])


@each_page
def test_a_narrow_screen_does_not_scroll_sideways(visit, name):
    page = visit(name, width=360)
    page.evaluate(UNFOLD)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("name", ["cohort", "subject"])
def test_each_figure_can_be_saved_as_svg(visit, name):
    page = visit(name)
    links = page.locator("figure a.save")
    assert links.all_text_contents() == ["Save as SVG"] * page.locator("img").count()
    with page.expect_download() as started:
        links.first.click()
    assert started.value.suggested_filename == "figure-1.svg"
    addresses = links.evaluate_all("(links) => links.map((one) => one.href)")
    contents = [urlopen(one).read() for one in addresses if one.startswith("data:image/svg+xml")]
    assert len(set(contents)) == len(addresses)
    assert started.value.path().read_bytes() == contents[0]
    for drawing in map(ElementTree.fromstring, contents):
        assert drawing.tag == "{http://www.w3.org/2000/svg}svg"
        assert drawing.get("viewBox")
        assert drawing.find(".//{*}path") is not None


def test_a_link_into_a_folded_part_opens_it(visit, output):
    page = visit("cohort")
    link = page.get_by_role("link", name="Sensitivity:").first
    target = page.locator(anchor := link.get_attribute("href"))
    for _ in range(2):  # the second time, the address does not change
        expect(target).to_be_hidden()
        link.click()
        expect(target).to_be_in_viewport()
        page.locator(f"details.part:has({anchor}) > summary").click()
    opened = page.locator("details.part[open] > summary > h2")
    usual = opened.all_text_contents()
    page.goto("about:blank")
    page.goto((output / "index.html").as_uri() + "#series")  # a heading, which shows even while its part is folded
    assert sorted(opened.all_text_contents()) == sorted([*usual, "Series"])


@pytest.mark.parametrize("name", ["cohort", "subject"])
def test_printing_opens_every_part_even_without_javascript(visit, name):
    page = visit(name, javascript=False)
    # Rows of links and long lists of subjects are left off the paper on purpose.
    hidden = page.locator("main :is(h2, h3, p:not(:empty), li, tr, img):not(.parts, .huge *)").filter(visible=False)
    assert page.locator("details.part:not([open])").count() >= 3
    assert hidden.count()
    page.emulate_media(media="print")
    left = hidden.all_text_contents()
    page.emulate_media(media="null")
    assert not left


@pytest.mark.parametrize("name", ["cohort", "subject"])
def test_printing_gives_a_pdf(visit, name):
    content = visit(name).pdf()
    assert content.startswith(b"%PDF")
    assert 3 <= len(re.findall(rb"/Type /Page\b", content)) <= 30


def test_printing_lists_every_subject_and_then_returns_to_the_same_rows(visit, ids):
    page = at_subjects(visit)
    button(page, "Next").click()
    page.evaluate(
        "(rows) => addEventListener('beforeprint', () => (window.printed = document.querySelectorAll(rows).length))",
        f"{ROSTER} tbody tr",
    )
    page.pdf(page_ranges="1")
    assert page.evaluate("window.printed") == len(ids)
    assert shown(page) == ids[PAGE_ROWS:]
