"""The language server: the editor's protocol, around what the other modules know of a text."""

import asyncio
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from ..base.diagnostics import Diagnostic, UsageError
from ..base.types import Span
from ..compiler.loading import failed_examples
from .aligning import aligned
from .completion import complete
from .describing import Heading, describe, outline
from .renaming import rename, to_rename
from .source import Source

# Edits that come while one is being analysed are taken together, after this many seconds.
_PAUSE = 0.005
# The encodings of columns that a client may choose, each with the bytes of its unit.
_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}
_SYMBOLS = {
    "input": lsp.SymbolKind.Field,
    "step": lsp.SymbolKind.Variable,
    "segment": lsp.SymbolKind.Enum,
    "table": lsp.SymbolKind.Array,
    "factor": lsp.SymbolKind.Array,
    "cover": lsp.SymbolKind.Class,
    "decline": lsp.SymbolKind.Event,
}
_COMPLETIONS = {
    "name": lsp.CompletionItemKind.Variable,
    "function": lsp.CompletionItemKind.Function,
    "keyword": lsp.CompletionItemKind.Keyword,
    "setting": lsp.CompletionItemKind.Property,
    "level": lsp.CompletionItemKind.EnumMember,
}
_REQUEST_FAILED = lsp.LSPErrorCodes.RequestFailed.value


class Document(Source):
    """An open file, whose places are given in lines and columns as its client counts them.

    pygls's own documents also end a line at a form feed or U+2028, where editors do not.
    """

    def __init__(self, text: str, uri: str, encoding: str, version: int) -> None:
        path = to_fs_path(uri)
        super().__init__(text, Path(path).parent if path else None, path or uri)
        self.uri, self.version = uri, version
        self._codec, self._unit = _UNITS[encoding]

    def offset(self, position: lsp.Position) -> int:
        if position.line >= len(self.line_starts):
            return len(self.text)
        start, end = self.line_span(position.line)
        units = self.text[start:end].encode(self._codec, "replace")
        return start + len(units[: position.character * self._unit].decode(self._codec, "ignore"))

    def position(self, offset: int) -> lsp.Position:
        line = self.line_at(offset)
        units = self.text[self.line_starts[line] : offset].encode(self._codec, "replace")
        return lsp.Position(line, len(units) // self._unit)

    def range(self, span: Span) -> lsp.Range:
        return lsp.Range(self.position(span.start), self.position(span.end))

    def location(self, span: Span) -> lsp.Location:
        return lsp.Location(self.uri, self.range(span))

    def diagnostic(self, problem: Diagnostic) -> lsp.Diagnostic:
        elsewhere = f"{problem.place}: " if problem.file not in (None, self.name) else ""
        return lsp.Diagnostic(
            self.range(self.span_of(problem)),
            elsewhere + problem.message + f"\nhint: {problem.hint}" * bool(problem.hint),
            lsp.DiagnosticSeverity[problem.severity.capitalize()],
            code=problem.code,
            source="bareme",
            related_information=[
                lsp.DiagnosticRelatedInformation(self.location(self.span_of(x)), x.message)
                for x in problem.related
            ],
        )

    def symbol(self, heading: Heading) -> lsp.DocumentSymbol:
        return lsp.DocumentSymbol(
            name=heading.name,
            detail=heading.kind,
            kind=_SYMBOLS.get(heading.kind, lsp.SymbolKind.Struct),
            range=self.range(heading.extent),
            selection_range=self.range(heading.span),
            children=list(map(self.symbol, heading.children)),
        )


class Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__(
            "bareme", import_module("bareme").__version__, lsp.TextDocumentSyncKind.Full
        )
        self.documents: dict[str, Document] = {}

    def keep(self, uri: str, text: str, version: int) -> Document:
        encoding = self.workspace.position_encoding or "utf-16"
        self.documents[uri] = Document(text, uri, getattr(encoding, "value", encoding), version)
        return self.documents[uri]

    def document(self, params: Any) -> Document:
        if (found := self.documents.get(params.text_document.uri)) is None:
            raise JsonRpcException("this file is not open", _REQUEST_FAILED)
        return found

    def place(self, params: Any) -> tuple[Document, int]:
        document = self.document(params)
        return document, document.offset(params.position)

    def publish(self, document: Document, examples: bool = False) -> None:
        """The examples can be slow, so they only run when a file is opened or saved."""
        if self.documents.get(document.uri) is not document:
            return
        tariff, problems = document.analysis.tariff, list(document.analysis.diagnostics)
        problems += failed_examples(tariff) if tariff and examples else []
        found = list(map(document.diagnostic, problems))
        self.text_document_publish_diagnostics(
            lsp.PublishDiagnosticsParams(document.uri, found, document.version)
        )


server = Server()


@server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
def _opened(params: lsp.DidOpenTextDocumentParams) -> None:
    file = params.text_document
    server.publish(server.keep(file.uri, file.text, file.version), examples=True)


@server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
def _changed(params: lsp.DidChangeTextDocumentParams) -> None:
    document = server.document(params)
    for change in params.content_changes:
        text = change.text
        if part := getattr(change, "range", None):
            span = Span(document.offset(part.start), document.offset(part.end))
            text = document.edited([(span, text)]).text
        document = server.keep(document.uri, text, params.text_document.version)
    asyncio.get_running_loop().call_later(_PAUSE, server.publish, document)


@server.feature(lsp.TEXT_DOCUMENT_DID_SAVE)
def _saved(params: lsp.DidSaveTextDocumentParams) -> None:
    # Its table files may have changed too, so it is analysed afresh.
    document = server.document(params)
    server.publish(server.keep(document.uri, document.text, document.version), examples=True)


@server.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _table_changed(_: lsp.DidChangeWatchedFilesParams) -> None:
    for document in list(server.documents.values()):
        server.publish(server.keep(document.uri, document.text, document.version), examples=True)


@server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: lsp.DidCloseTextDocumentParams) -> None:
    server.documents.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(
        lsp.PublishDiagnosticsParams(params.text_document.uri, [])
    )


@server.feature(lsp.TEXT_DOCUMENT_HOVER)
def _hover(params: lsp.HoverParams) -> lsp.Hover | None:
    document, offset = server.place(params)
    if (found := describe(document, offset)) is None:
        return None
    # A note stays text: it can bring neither a link nor an image.
    note = re.sub(r"([\\`*\[\]<>&]|(?<!\w)_|_(?!\w))", r"\\\1", found.note)
    text = f"```tariff\n{found.signature}\n```\n\n{note}".rstrip()
    return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.Markdown, text), document.range(found.span))


@server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
def _definition(params: lsp.DefinitionParams) -> lsp.Location | None:
    document, offset = server.place(params)
    mention = document.mention_at(offset)
    span = mention and document.definition(mention.name)
    return document.location(span) if span else None


@server.feature(lsp.TEXT_DOCUMENT_REFERENCES)
def _references(params: lsp.ReferenceParams) -> list[lsp.Location]:
    document, offset = server.place(params)
    if (mention := document.mention_at(offset)) is None:
        return []
    left_out = None if params.context.include_declaration else document.definition(mention.name)
    return [document.location(x) for x in document.references(mention.name) if x != left_out]


def _refusal(error: UsageError) -> JsonRpcException:
    problem = error.diagnostics[0]
    text = problem.message + f": {problem.hint}" * bool(problem.hint)
    return JsonRpcException(text, _REQUEST_FAILED)


@server.feature(lsp.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: lsp.PrepareRenameParams) -> lsp.Range:
    document, offset = server.place(params)
    try:
        return document.range(to_rename(document, offset).span)
    except UsageError as error:
        raise _refusal(error) from None


@server.feature(lsp.TEXT_DOCUMENT_RENAME)
def _rename(params: lsp.RenameParams) -> lsp.WorkspaceEdit:
    document, offset = server.place(params)
    try:
        edits = rename(document, offset, params.new_name)
    except UsageError as error:
        raise _refusal(error) from None
    changes = [lsp.TextEdit(document.range(span), text) for span, text in edits]
    return lsp.WorkspaceEdit({document.uri: changes})


@server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["."]))
def _completion(params: lsp.CompletionParams) -> lsp.CompletionList:
    document, offset = server.place(params)
    span, suggestions = complete(document, offset)
    replaced = document.range(span)
    items = [
        lsp.CompletionItem(
            each.text,
            kind=_COMPLETIONS[each.kind],
            detail=each.detail or None,
            documentation=each.note or None,
            filter_text=each.text.strip('"'),
            text_edit=lsp.TextEdit(replaced, each.text),
        )
        for each in suggestions
    ]
    return lsp.CompletionList(is_incomplete=False, items=items)


@server.feature(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(params: lsp.DocumentSymbolParams) -> list[lsp.DocumentSymbol]:
    document = server.document(params)
    return list(map(document.symbol, outline(document)))


@server.feature(lsp.TEXT_DOCUMENT_FORMATTING)
def _formatting(params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit]:
    document = server.document(params)
    text = aligned(document)
    whole = document.range(Span(0, len(document.text)))
    return [lsp.TextEdit(whole, text)] if text != document.text else []
