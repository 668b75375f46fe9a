"""The page, in a real Chromium."""

import json
import re

import pytest

from eventspec import Finding, Report
from eventspec.audit.page import page as page_of
from eventspec.audit.verdicts import Audit
from tests.audit.browser import chromium, resize
from tests.audit.conftest import HOSTILE
from tests.support import posix_only

CSS = "css selector"
TAB, ENTER, ESCAPE, END, DOWN = "\ue004", "\ue007", "\ue00c", "\ue010", "\ue015"
DAYS = [f"2026-03-{day:02}" for day in range(2, 26)]
FAILED = [DAYS[at] for at in (2, 7, 9, *range(18, 24))]


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page from the disk. Afterwards, it must have logged nothing and fetched nothing."""
    file = tmp_path / "audit.html"

    def open_page(html, place=""):
        file.write_text(html, "ascii")
        browser.get("about:blank")
        browser.get_log("browser"), browser.get_log("performance")
        resize(browser, 1280, 900)
        browser.get(file.as_uri() + place)
        return browser

    yield open_page
    assert browser.get_log("browser") == []
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    requests = [
        e["params"]["request"] for e in events if e["method"] == "Network.requestWillBeSent"
    ]
    assert {request["url"] for request in requests} - {"data:,"} == {file.as_uri()}


@pytest.fixture
def page(visit, audit):
    return visit(audit("--output", "html").out)


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
    return page.execute_script(f"{script}.map(e => e.textContent.trim())", selector)


def sessions(page):
    return texts(page, "tbody th")


def click(page, text):
    page.find_element("xpath", f"(//thead|//tbody|//dialog)//*[text()='{text}']").click()


def press(page, *keys):
    for key in keys:
        page.switch_to.active_element.send_keys(key)
    return page.switch_to.active_element.text


def test_it_opens_on_the_grid_and_says_since_when(page):
    assert sessions(page) == DAYS
    assert page.find_element(CSS, "tbody tr").rect["y"] < 500
    assert texts(page, ".history a")[0] == "cue-on-time"
    assert texts(page, ".history p")[0] == "fails 6 of 24; every one since 2026-03-20"
    strip = page.find_element(CSS, ".history svg").rect
    marked = page.find_element(CSS, ".history path.failed").rect
    assert (marked["x"] - strip["x"]) / strip["width"] == pytest.approx(18 / 24, abs=0.01)


def test_each_status_has_a_sign_of_its_own(page):
    signs = dict(reversed(text.split(maxsplit=1)) for text in texts(page, ".legend li")[:-1])
    assert len(set(signs.values())) == len(signs) == 7
    row = dict(zip(texts(page, "thead th"), texts(page, "tbody tr:nth-child(3) > *"), strict=True))
    shown = [row[code][0] for code in ("one-reward", "waits", "in-order")]
    assert shown == [signs["failed"], signs["warning"], signs["passed"]]


def test_a_heading_sorts_from_the_worst_then_the_best_and_then_as_given(page):
    column = f"tbody td:nth-child({texts(page, 'thead th').index('cue-on-time') + 1})"
    click(page, "cue-on-time")
    counts = [int(text[2:] or 0) for text in texts(page, column)]
    assert (counts, sorted(sessions(page)[:6])) == (sorted(counts, reverse=True), DAYS[18:])
    assert len(set(counts)) > 2
    assert texts(page, "[aria-sort=descending]") == ["cue-on-time"]
    click(page, "cue-on-time")
    assert sessions(page)[:18] == DAYS[:18] != sessions(page)[6:]
    click(page, "cue-on-time")
    assert (sessions(page), texts(page, "[aria-sort]")) == (DAYS, [])
    click(page, "Verdict")
    assert sessions(page)[:9] == FAILED
    click(page, "Session"), click(page, "Session")
    assert sessions(page) == DAYS[::-1]


def test_filters_show_only_failures_and_only_names(page):
    page.find_element(CSS, "#only-failures").click()
    assert (sessions(page), texts(page, "#shown")) == (FAILED, ["9 of 24"])
    page.find_element(CSS, "#search").send_keys("03-0")
    assert sessions(page) == FAILED[:2]
    page.find_element(CSS, "#only-failures").click()
    assert sessions(page) == DAYS[:8]


def test_a_session_opens_with_its_findings_and_its_waivers(page):
    assert texts(page, "dialog") == []
    click(page, DAYS[7])
    assert texts(page, "dialog h2") == [f"m7/{DAYS[7]}"]
    assert "truncated-line" in texts(page, "dialog h3")[0]
    assert re.match(r"Reward\.json, line \d+ .*cut off", texts(page, "dialog li")[0])
    click(page, "Previous"), click(page, "Previous")
    assert texts(page, "dialog blockquote") == ["Waived: The lickometer was away for repair."]
    click(page, "Close")
    assert texts(page, "dialog") == []


def test_a_link_leads_to_a_session(visit, audit):
    page = visit(audit("--output", "html").out, "#session-9")
    assert texts(page, "dialog h2") == [f"m7/{DAYS[9]}"]


def test_the_keyboard_does_all_of_it(page):
    page.find_element(CSS, "#only-failures").send_keys(" ")
    assert press(page, TAB, TAB, ENTER, ENTER) == "Session"
    assert press(page, *[TAB] * len(texts(page, "thead th")), DOWN) == FAILED[-2]
    press(page, END, ENTER)
    assert texts(page, "dialog h2") == [f"m7/{FAILED[0]}"]
    assert (press(page, ESCAPE), texts(page, "dialog")) == (FAILED[0], [])


def test_a_check_has_its_sentence_and_its_failures_lie_outside_the_bounds(page):
    cards = {c.find_element(CSS, "h3").text: c for c in page.find_elements(CSS, ".cards article")}
    assert "0.2 to 0.6 s" in cards["cue-on-time"].text
    assert cards["in-order"].find_elements(CSS, "svg") == []
    script = """
        const [use, inside, outside] = arguments[0].querySelector("svg").children;
        const frame = document.querySelector(use.getAttribute("href"));
        const bounds = [...frame.querySelectorAll(".bound")].map(line => line.getBBox().x);
        const ends = (box) => [box.x, box.x + box.width];
        const labels = [...frame.querySelectorAll(".strong")].map(text => text.textContent);
        return [bounds, ends(inside.getBBox()), ends(outside.getBBox()), labels];
    """
    for code, labels in (("cue-on-time", ["0.2 s", "0.6 s"]), ("one-reward", ["0", "1"])):
        bounds, inside, outside, written = page.execute_script(script, cards[code])
        assert bounds[0] <= inside[0] < inside[1] <= bounds[1] <= outside[0] < outside[1]
        assert written == labels


def test_a_long_archive_is_drawn_as_it_is_reached_but_sorted_and_searched_whole(visit):
    late = Finding(code="syntax", severity="error", message="it is cut off")
    reports = [Report(source=f"day {n}", findings=[late] * (n == 1500)) for n in range(2000)]
    page = visit("".join(page_of(Audit(reports))))
    first = len(sessions(page))
    assert 50 <= first < 500
    page.execute_async_script(
        "const box = document.querySelector('.scroller');"
        "box.addEventListener('scroll', () => arguments[0]()); box.scrollTop = box.scrollHeight;"
    )
    assert sessions(page)[first] == f"day {first}"
    page.find_element(CSS, "tbody a").send_keys(END)
    assert (press(page), len(sessions(page))) == ("day 1999", 2000)
    click(page, "syntax")
    assert sessions(page)[:2] == ["day 1500", "day 0"]
    page.find_element(CSS, "#search").send_keys("1998")
    assert (sessions(page), texts(page, "#shown")) == (["day 1998"], ["1 of 2,000"])


def test_nothing_but_the_grid_scrolls_sideways_on_a_phone(page):
    resize(page, 360, 700)
    click(page, DAYS[20])
    for element in ("html", "dialog"):
        found = page.find_element(CSS, element)
        assert found.get_property("scrollWidth") <= found.get_property("clientWidth") <= 360


@posix_only
def test_text_from_the_data_stays_text(visit, hostile):
    page = visit(hostile("--output", "html").out)
    assert sessions(page) == ['<b onclick="window.hacked=1">\'&\\x1b']
    page.find_element(CSS, "tbody a").click()
    [reason] = texts(page, "dialog blockquote")
    assert all(text in reason for text in (*HOSTILE[:3], "{{ 7 * 7 }} \\x1b[2J \\x00 \\u202e"))
    assert HOSTILE[0] in texts(page, "dialog ul")[0] + texts(page, "dialog ul")[1]
    assert HOSTILE[1] in texts(page, ".cards p")[0]
    assert page.find_elements(CSS, "img, [onclick], [onload], script ~ script") == []
    assert page.execute_script("return window.hacked") is None
