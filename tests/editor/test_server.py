"""`bareme lsp` in its own process, through pygls's client on standard input and output."""

import asyncio
import sys

import pytest
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from pygls.lsp.client import LanguageClient

from support import HEADER

# The car takes two UTF-16 units, and editors do not end a line at U+2028.
TEXT = f"""{HEADER}
inputs {{
  ## L'âge du *conducteur*.\u2028
  âge: integer [18, 100]
}}

table prime_de_base by âge {{
  < 25:  600
  >= 25: 300
}}

premium = round(prime_de_base, 0.01)

decline "🚗 Trop âgé" when âge > 90 and âge < 100
"""


class Editor:
    def __init__(self, folder):
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        asyncio.set_event_loop(self.loop)
        self.uri, self.version = (folder / "été 2026.tariff").as_uri(), 0
        self.published = asyncio.Queue()
        self.client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
            lambda params: self.published.put_nowait(params)
        )
        self.wait(self.client.start_io(sys.executable, "-m", "bareme.cli", "lsp"))
        self.wait(self.client.initialize_async(lsp.InitializeParams(lsp.ClientCapabilities())))

    def wait(self, job):
        return self.loop.run_until_complete(asyncio.wait_for(job, 60))

    def send(self, method, params):
        async def sent():
            self.client.protocol.notify(method, params)
            return (await self.published.get()).diagnostics

        return self.wait(sent())

    def open(self, text):
        self.text = text
        item = lsp.TextDocumentItem(self.uri, "tariff", 0, text)
        return self.send(lsp.TEXT_DOCUMENT_DID_OPEN, lsp.DidOpenTextDocumentParams(item))

    def change(self, text):
        self.text, self.version = text, self.version + 1
        params = lsp.DidChangeTextDocumentParams(
            lsp.VersionedTextDocumentIdentifier(self.version, self.uri),
            [lsp.TextDocumentContentChangeWholeDocument(text)],
        )
        return self.send(lsp.TEXT_DOCUMENT_DID_CHANGE, params)

    def ask(self, method, kind, after=None, **more):
        if after is not None:
            lines = self.text[: self.text.index(after) + len(after)].split("\n")
            more["position"] = lsp.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        params = kind(text_document=lsp.TextDocumentIdentifier(self.uri), **more)
        return self.wait(self.client.protocol.send_request_async(f"textDocument/{method}", params))

    def _index(self, position):
        lines = self.text.split("\n")
        start = lines[position.line].encode("utf-16-le")[: 2 * position.character]
        return sum(len(x) + 1 for x in lines[: position.line]) + len(start.decode("utf-16-le"))

    def words(self, where):
        return self.text[self._index(where.start) : self._index(where.end)]

    def applied(self, edits):
        text = self.text
        for edit in sorted(edits, key=lambda each: -self._index(each.range.start)):
            start, end = self._index(edit.range.start), self._index(edit.range.end)
            text = text[:start] + edit.new_text + text[end:]
        return text


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lsp")
    (folder / "zones.csv").write_text("âge;zone\n18;one\n", "utf-8")
    editor = Editor(folder)
    yield editor
    editor.wait(editor.client.shutdown_async(None))
    editor.client.exit(None)
    editor.wait(editor.client.stop())
    editor.loop.close()


@pytest.fixture(params=["sound", "faulty", "windows"])
def opened(request, editor):
    text = TEXT.replace("< 25:  600", "< 25 600") if request.param == "faulty" else TEXT
    found = editor.open(text.replace("\n", "\r\n") if request.param == "windows" else text)
    assert [each.code for each in found] == ["syntax"] * (request.param == "faulty")
    return editor


def test_diagnostics_follow_the_edits(editor):
    editor.open(TEXT)
    [problem] = editor.change(TEXT.replace("and âge", "and àge"))
    assert (problem.code, editor.words(problem.range)) == ("unknown-name", "àge")
    assert "did you mean `âge`" in problem.message
    assert not editor.change(TEXT)


def test_a_table_files_problem_stands_where_the_file_is_named(editor):
    found = editor.open(TEXT + 'table zone by âge from "zones.csv"\n')
    [problem] = [each for each in found if "row 2" in each.message]
    assert editor.words(problem.range) == '"zones.csv"'


def test_examples_run_on_opening(editor):
    [problem] = editor.open(TEXT + 'example "A" {\n  âge: 30\n  expect premium: 301\n}\n')
    assert (problem.code, editor.words(problem.range)) == ("failed-example", "301")


def test_hover_gives_the_type_and_the_note_as_text(opened):
    found = opened.ask("hover", lsp.HoverParams, "when â")
    assert opened.words(found.range) == "âge"
    assert "input âge: integer [18, 100]" in found.contents.value
    assert r"L'âge du \*conducteur\*." in found.contents.value
    assert "nearest multiple" in opened.ask("hover", lsp.HoverParams, "= rou").contents.value


def test_definition_and_references(opened):
    place = opened.ask("definition", lsp.DefinitionParams, "and â").range
    assert (place.start.line, opened.words(place)) == (8, "âge")
    for declaration in (True, False):
        context = lsp.ReferenceContext(declaration)
        found = opened.ask("references", lsp.ReferenceParams, "by â", context=context)
        assert [opened.words(each.range) for each in found] == ["âge"] * (3 + declaration)


def test_rename(opened):
    edit = opened.ask("rename", lsp.RenameParams, "and â", new_name="années")
    expected = opened.text.replace(" âge", " années")
    assert opened.applied(edit.changes[opened.uri]) == expected
    with pytest.raises(JsonRpcException, match="already a name"):
        opened.ask("rename", lsp.RenameParams, "and â", new_name="prime_de_base")


def test_completion_replaces_the_start_of_the_word(opened):
    items = opened.ask("completion", lsp.CompletionParams, "and âg").items
    item = next(each for each in items if each.label == "prime_de_base")
    assert opened.words(item.text_edit.range) == "âg"


def test_outline(opened):
    found = opened.ask("documentSymbol", lsp.DocumentSymbolParams)
    assert [x.name for x in found] == ["Test", "inputs", "prime_de_base", "premium", "🚗 Trop âgé"]
    assert opened.words(found[1].children[0].selection_range) == "âge"


def test_formatting_aligns_all_that_parses(opened):
    aligned = opened.text.replace("\u2028", "")
    opened.change(aligned.replace("premium = round(", "premium=round( ").replace("  âge", "âge"))
    options = lsp.FormattingOptions(2, True)
    edits = opened.ask("formatting", lsp.DocumentFormattingParams, options=options)
    assert opened.applied(edits) == aligned
