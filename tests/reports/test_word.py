import io
import subprocess
import zipfile

import docx
import pytest
from docx.shared import Mm, Pt
from pages import pdf_pages

import bareme
from bareme.base.report import DataTable, Field, Report, Section
from bareme.reports.render.result import Result
from support import HEADER, call, program

TEXTS = ["</w:t><w:br/>", "{ PAGE }", "=1+1", "a & b", "{{ x }}"]


def opened(content):
    return docx.Document(io.BytesIO(content))


def rows(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


@pytest.fixture(scope="module")
def note(motor):
    return bareme.document(motor, lang="fr")


@pytest.fixture(scope="module")
def content(note):
    return note.content(".docx")


def test_headings_tables_contents_and_charts_are_words_own(note, content):
    document = opened(content)
    titles = [each.title for each in note.report.items if isinstance(each, Section)]
    assert [p.text for p in document.paragraphs if p.style.name == "Heading 1"] == titles
    entries = [p.text.split("\t")[1] for p in document.paragraphs if p.style.name == "toc 1"]
    assert entries == titles
    body = document.element
    assert any(each.strip().startswith("TOC ") for each in body.xpath("//w:instrText/text()"))
    assert {*body.xpath("//w:hyperlink/@w:anchor")} <= {*body.xpath("//w:bookmarkStart/@w:name")}
    assert len(document.inline_shapes) == note.html().count("<svg") > 2
    assert ["31,50", "38,90", "52,30"] in [row[1:] for x in document.tables for row in rows(x)]


def test_libreoffice_shows_every_heading_and_the_fingerprint_on_each_page(content, motor, tmp_path):
    (tmp_path / "note.docx").write_bytes(content)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program("soffice", "libreoffice"), profile, "--headless", "--convert-to", "pdf"]
    subprocess.run([*command, "note.docx"], cwd=tmp_path, check=True, capture_output=True)
    pages = pdf_pages((tmp_path / "note.pdf").read_bytes())
    assert all(motor.fingerprint in page for page in pages)
    text = "".join("".join(pages[2:]).split())
    headings = [p.text for p in opened(content).paragraphs if p.style.name.startswith("Heading")]
    assert [each for each in headings if "".join(each.split()) not in text] == []


def test_users_text_stays_text():
    levels = "\n".join(f'"{text}": {n}' for n, text in enumerate(TEXTS))
    body = f"inputs {{ k: text }}\n## {' '.join(TEXTS)}\ntable t by k {{\n{levels}\n}}\npremium = t"
    model = bareme.loads(HEADER.replace("Test", "<w:p>") + body)
    document = opened(bareme.document(model).content(".docx"))
    assert TEXTS in [[row[0] for row in rows(each)[1:]] for each in document.tables]
    assert {"<w:p>", " ".join(TEXTS)} <= {each.text for each in document.paragraphs}
    fields = {each.split()[0] for each in document.element.xpath("//w:instrText/text()")}
    assert fields == {"TOC", "PAGEREF"}


def test_a_wide_table_goes_on_in_panels_that_repeat_its_keys():
    fields = [
        Field("a", "A"),
        Field("b", "B"),
        *(Field(f"c{n}", f"C{n}", "money") for n in range(20)),
    ]
    table = DataTable("t", "", fields, [("x", "y", *range(1000, 1020))], key_columns=2)
    panels = list(map(rows, opened(Result(Report("R", [table])).content(".docx")).tables))
    assert len(panels) > 1
    assert all(each[1][:2] == ["x", "y"] for each in panels)
    assert [cell for each in panels for cell in each[0][2:]] == [f"C{n}" for n in range(20)]


@pytest.mark.parametrize("suffix", [".docx", ".dotx"])
def test_a_template_gives_its_styles_page_and_header_but_not_its_text(suffix, tmp_path):
    house = docx.Document()
    heading = house.styles["Heading 1"]
    heading.style_id, heading.font.name, heading.font.size = "Titre1", "Garamond", Pt(21)
    house.styles["Caption"].delete()
    house.sections[0].left_margin = Mm(40)
    house.sections[0].header.paragraphs[0].text = "Example Mutual"
    house.add_paragraph("Type here")
    house.add_section()
    house.save(saved := io.BytesIO())
    template = tmp_path / f"house{suffix}"
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(template, "w") as target:
        for name in source.namelist():
            kind = b".template.main+" if suffix == ".dotx" else b".document.main+"
            target.writestr(name, source.read(name).replace(b".document.main+", kind))
    (tmp_path / "t.tariff").write_text(HEADER + "premium = 100")
    output = tmp_path / "note.docx"
    done = call("doc", tmp_path / "t.tariff", "-o", output, "--word-template", template)
    assert done.returncode == 0, done.stderr
    document = docx.Document(output)
    first = next(each for each in document.paragraphs if each.style.name == "Heading 1")
    assert (first.style.style_id, first.style.font.name) == ("Titre1", "Garamond")
    assert "Type here" not in [each.text for each in document.paragraphs]
    page = document.sections[0]
    assert page.header.paragraphs[0].text == "Example Mutual"
    assert "fingerprint" in page.footer.paragraphs[-1].text
    room = page.page_width - page.left_margin - page.right_margin
    assert all(sum(x.width for x in each.columns) <= room * 1.001 for each in document.tables)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("-o n.pdf --word-template bad.docx", 2, "is for a Word file"),
        ("--word-template bad.docx", 2, "is for a Word file"),
        ("-o n.docx --word-template bad.docx", 1, "not a Word template"),
        ("-o n.docx --word-template absent.docx", 1, "cannot read the Word template"),
    ],
)
def test_a_wrong_template_writes_nothing(words, status, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.docx").write_text("text")
    (tmp_path / "t.tariff").write_text(HEADER + "premium = 100")
    done = call("doc", "t.tariff", *words.split())
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr
    assert not list(tmp_path.glob("n.*"))


def test_the_environment_sets_the_default_language(monkeypatch, tmp_path):
    (file := tmp_path / "t.tariff").write_text(HEADER + "premium = 100")
    monkeypatch.setenv("BAREME_LANG", "fr")
    assert "Note technique" in call("doc", file).stdout
    assert "Technical note" in call("doc", file, "--lang", "en").stdout
    monkeypatch.setenv("BAREME_LANG", "de")
    assert "no language `de` in BAREME_LANG" in call("doc", file).stderr
