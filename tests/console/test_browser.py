"""The main flows in Chromium, against `tallystick serve` with two processes."""

import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.http import serving

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def page(demo, require):
    url, ledger = demo
    program, complaints = require("chromium"), []
    with serving(url, "--workers", "2") as (_, address), sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, chromium_sandbox=os.geteuid() != 0, args=FLAGS
        )
        page = browser.new_page(base_url=address)
        page.on("console", lambda message: complaints.append(message.text))
        page.goto("/console/")
        page.get_by_label("API key").fill(ledger.create_api_key("month-end", "finance").secret)
        page.keyboard.press("Enter")
        page.get_by_role("heading", name="Overview").wait_for()
        yield page
        browser.close()
    assert not [text for text in complaints if "Content Security Policy" in text]


def act(page, title, **fields):
    form = page.get_by_role("form", name=title)
    for label, value in fields.items():
        form.get_by_label(label).fill(value)
    form.get_by_label("Reason").fill(f"{title} at month end")
    with page.expect_navigation():
        form.get_by_role("button").click()


def open_case(page, text, view="open"):
    page.goto(f"/console/review?view={view}")
    page.get_by_role("article").filter(has_text=text).first.get_by_role("link").first.click()


def test_the_keyboard_reaches_a_statement_and_its_download(page):
    page.goto("/console/accounts?branch=assets")
    for key in ("Tab", "Enter", "Tab", "Tab", "Tab"):
        page.keyboard.press(key)
    expect(page.get_by_label("Expand assets:bank")).to_be_focused()
    page.keyboard.press("Enter")
    page.get_by_role("link", name="operating").press("Enter")
    expect(page.get_by_role("img", name="Balance from")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").press("Enter")
    assert "Studio rent" in download.value.path().read_text(encoding="utf-8")


def test_a_suggestion_is_matched_and_the_match_undone(page, demo):
    open_case(page, "COUNTER DEPOSIT")
    page.get_by_role("checkbox", name="Same amount").check()
    act(page, "Match by hand")
    page.get_by_role("link", name="See or undo the match").click()
    act(page, "Undo the match")
    (undone,) = demo[1].matches(status="undone")
    assert (undone.rule, undone.api_key, undone.reason) == (
        "manual",
        "month-end",
        "Undo the match at month end",
    )


def test_proposals_are_approved_and_rejected(page, demo):
    open_case(page, "Card payment", "proposed")
    act(page, "Approve")
    expect(page.get_by_role("row", name="Approve at month end")).to_be_visible()
    page.get_by_role("link", name="Next proposal").click()
    act(page, "Reject")
    assert [match.api_key for match in demo[1].matches(status="rejected")] == ["month-end"]


def test_discrepancies_are_booked_adjusted_and_ignored(page, demo):
    ledger = demo[1]
    open_case(page, "INTEREST PAID")
    act(page, "Create the missing transaction", account="revenue:intrest")
    expect(page.get_by_role("alert")).to_contain_text("revenue:intrest")
    act(page, "Create the missing transaction", account="revenue:interest")
    assert ledger.balance("revenue:interest").posted == 8417
    before = ledger.balance("expenses:bank-charges").posted
    open_case(page, "Amount mismatch")
    act(page, "Post an adjustment", account="expenses:bank-charges")
    assert ledger.balance("expenses:bank-charges").posted == before + 1500
    open_case(page, "MONTHLY SERVICE CHARGE")
    act(page, "Ignore")
    assert "Ignore at month end" in [case.reason for case in ledger.discrepancies(status="ignored")]


def test_an_upload_asks_its_question_and_imports_only_after_the_preview(page, demo):
    ledger = demo[1]
    ledger.create_account("assets:savings", "USD", "asset")
    ledger.create_source("savings", "assets:savings")
    content = b"Date,Description,Amount\n03/04/2020,Coffee beans,-12.50\n03/04/2020,Rebate,1200.00\n"
    page.goto("/console/upload?source=savings")
    page.locator("[type=file]").set_input_files(
        {"name": "april.csv", "mimeType": "text/csv", "buffer": content}
    )
    page.get_by_role("button", name="Preview").click()
    page.get_by_label("Day, month, year").check()
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("row", name="Rebate")).to_contain_text("2020-04-03")
    assert ledger.imported_digests("savings") == set()
    page.get_by_role("button", name="Import and match").click()
    expect(page.get_by_role("status")).to_contain_text("april.csv: 2 of 2 lines were new")
    assert ledger.get_source("savings").table_options == {"date_order": "dmy"}
