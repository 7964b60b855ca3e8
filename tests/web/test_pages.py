"""The workbench and the service's form, by clicks in a real Chromium."""

import shutil
from decimal import Decimal

import pandas as pd
import pytest
from pages import pdf_pages
from playwright.sync_api import expect, sync_playwright
from servers import opened, served

import bareme
from bareme.web.service.reloading import Reloader
from bareme.web.service.routes import service
from support import HEADER, TARIFFS, program

MOTOR = (TARIFFS / "motor.tariff").read_text("utf-8")
MARKUP = "<img src=x onerror=alert(1)>"
HOSTILE = f"""{HEADER.replace("Test", MARKUP)}
inputs {{
  ## {MARKUP}
  zone: text "{MARKUP}", "B"
  id:   text
}}
experience {{
  policy: id
}}
each driver by number {{
  number: integer
  rate:   number > 0
}}
labels {{
  zone: "{MARKUP}"
}}
table base by zone {{
  "{MARKUP}": 1_000
  B: 1
}}
premium = round(base * sum(driver.rate), 0.01)
refer "{MARKUP}" when zone != B
"""
PASTE = """(cell, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("bench")) as client:
        yield client


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    sample = bareme.sample(TARIFFS / "motor.tariff", 1500)
    sample.save(folder / "contrats.csv", claims=folder / "sinistres.csv")
    return folder


@pytest.fixture
def visit(browser):
    """Opens a page, which must raise no error and ask for nothing elsewhere."""
    faults, contexts = [], []

    def visit(client, path="/", locale="en-GB"):
        contexts.append(browser.new_context(locale=locale))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda x: "Security Policy" in x.text and faults.append(x.text))
        page.on("request", lambda x: x.url.startswith(client.address) or faults.append(x.url))
        page.goto(client.address + path)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


def editing(visit, bench, name, text, **options):
    (bench.folder / name).write_text(text, "utf-8")
    return visit(bench, f"/?token={bench.token}&tariff={name}", **options)


def tab(page, name):
    page.locator("nav.tabs").get_by_text(name, exact=True).click()


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_from_two_files_to_a_note(visit, bench, portfolio):
    page = visit(bench, f"/?token={bench.token}#start")
    for role, name in (("policies", "contrats.csv"), ("claims", "sinistres.csv")):
        page.locator(f"input[data-role={role}]").set_input_files(portfolio / name)
        expect(page.locator(f"select[name={role}]")).to_have_value(name)
    click(page, "Write the draft")
    page.get_by_role("link", name="Go to the fit").click()
    click(page, "Fit")
    total = pd.read_csv(portfolio / "sinistres.csv")["ClaimAmount"].sum()
    expect(page.frame_locator("iframe").locator("body")).to_contain_text(f"{total:,.2f}")
    page.get_by_role("link", name="Open the fitted tariff").click()
    expect(page.locator(".bar")).to_contain_text("draft_fitted.tariff")
    tab(page, "Documents")
    with page.expect_download() as download:
        click(page, "PDF")
    fitted = bareme.load(bench.folder / "draft_fitted.tariff")
    text = "".join("".join(pdf_pages(download.value.path().read_bytes())).split())
    assert fitted.fingerprint in text


def test_every_tariff_of_the_demo_compiles(visit, bench):
    page = visit(bench, f"/?token={bench.token}#start")
    click(page, "Open the demo")
    expect(page.locator(".bar")).to_contain_text("No problem")
    names = [bareme.load(path).origin.path.name for path in bench.folder.glob("demo/*.tariff")]
    assert sorted(names) == sorted(path.name for path in TARIFFS.glob("*.tariff"))


def test_from_an_edited_rate_to_its_impact(visit, bench, portfolio):
    shutil.copy(portfolio / "contrats.csv", bench.folder / "motor_policies.csv")
    page = editing(visit, bench, "motor.tariff", MOTOR)
    tab(page, "Tables")
    click(page, "glass_rate")
    page.get_by_label("Row 2, column 3").evaluate(PASTE, "38,90\r\n32,90\r\n")
    expect(page.locator("input.changed")).to_have_value("32.90")
    tab(page, "Quote")
    # 32.90 × 0.95 is 31.26, and its tax 5.63; they were 28.22 and 5.08.
    expect(page.locator(".premium")).to_contain_text("€1,083.74With the saved version: €1,080.15")
    tab(page, "Impact")
    click(page, "Measure the impact")
    edited = MOTOR.replace("29.70", "32.90")
    old, new = (
        bareme.rate(bareme.loads(text), portfolio / "contrats.csv")["premium"].sum()
        for text in (MOTOR, edited)
    )
    expect(page.frame_locator("iframe").locator("body")).to_contain_text(f"{new - old:,.2f}")
    assert (bench.folder / "motor.tariff").read_text("utf-8") == MOTOR
    click(page, "Save")
    expect(page.locator("[data-key=state]")).to_have_text("Saved")
    assert (bench.folder / "motor.tariff").read_text("utf-8") == edited


def test_no_edit_is_lost_and_no_file_overwritten(visit, bench):
    page, path = editing(visit, bench, "kept.tariff", MOTOR), bench.folder / "kept.tariff"
    area = page.locator("textarea")
    area.press("Control+End")
    area.press_sequentially("x = glass_r")
    expect(page.locator(".problems")).to_contain_text("glass_r is not defined")
    expect(page.get_by_role("option").first).to_contain_text("glass_rate")
    area.press("Enter")
    page.context.set_offline(True)
    area.press_sequentially(" * 2")
    expect(page.locator(".alerts")).to_contain_text("does not answer")
    page.context.set_offline(False)
    path.write_text(MOTOR + "# A colleague's.\n", "utf-8")
    page.reload()
    expect(area).to_have_value(MOTOR + "x = glass_rate * 2")
    click(page, "Save")
    expect(page.locator(".alerts")).to_contain_text("has changed on disk")
    assert "colleague" in path.read_text("utf-8")
    click(page, "Overwrite it with mine")
    expect(page.locator("[data-key=state]")).to_have_text("Saved")
    assert path.read_text("utf-8") == MOTOR + "x = glass_rate * 2"


def fill_hostile(page, add):
    page.locator("select[name=zone]").select_option(MARKUP)
    for number, rate in ((1, "0,5"), (2, "1,250")):
        click(page, add)
        page.locator(f"[name='driver.{number}.rate']").fill(rate)


def test_in_french_texts_stay_texts(visit, bench):
    page = editing(visit, bench, "hostile.tariff", HOSTILE, locale="fr-FR")
    expect(page.locator("h1")).to_have_text(MARKUP)
    tab(page, "Tables")
    expect(page.get_by_label("Ligne 1, colonne 1")).to_have_value(MARKUP)
    tab(page, "Devis")
    fill_hostile(page, "Ajouter une ligne")
    expect(page.locator("[data-key=premium]")).to_have_text("1 750,00 €")
    expect(page.locator(".premium")).to_contain_text(MARKUP)
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_the_services_form(visit, tmp_path):
    (tmp_path / "a.tariff").write_text(HOSTILE, "utf-8")
    with served(lambda _: service(Reloader(str(tmp_path / "a.tariff")))) as client:
        page = visit(client)
        fill_hostile(page, "Add a row")
        # In English, 1,250 could be either number.
        expect(page.locator("[name='driver.2.rate']")).to_have_attribute("aria-invalid", "true")
        page.locator("[name='driver.2.rate']").fill("1.25")
        expect(page.locator(".premium")).to_contain_text(f"Referred€1,750.00{MARKUP}")
        expect(page.locator("img[src=x]")).to_have_count(0)
        rows = [{"rate": 1}, {"rate": 0, "age": 3}]
        errors = client("/quote", {"zone": "B", "driver": rows})[1]["errors"]
        assert [each["field"] for each in errors] == ["driver.2.rate", "driver.2.age"]
        assert client("/quote", {"zone": "B", "driver": rows[:1]})[1]["premium"] == Decimal(1)
        assert client("/quote", {"zone": "B", "driver": "a.csv"})[0] == 422
