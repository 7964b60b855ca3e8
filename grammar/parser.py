"""From text to a syntax tree: lines are parsed one by one and nested by their braces."""

from collections.abc import Iterator

from ..base.types import METHOD_KINDS, Span
from . import parser as recovery, tree
from .line_parser import parse_line
from .tokens import LogicalLine, Token, logical_lines
from .tree import SyntaxProblem

BLOCK_KINDS = ("tariff", "inputs", "each", "experience", "segment", "table", "glm", "loss_ratio")
BLOCK_KINDS += (*METHOD_KINDS, "cover", "example", "labels")
_RULES = ("decline", "refer")
# What says how to read the file of a table or of a segment.
FILE_SETTINGS = ("sheet", "column", "columns", "keys")
FILE_SETTINGS += ("decimal", "separator", "encoding", "date_format")
# Past this, the file is probably not a tariff at all.
_MOST_PROBLEMS = 200


class _RunsOn(SyntaxProblem):
    """A formula goes on over several lines with no parentheses. It is told once."""


def parse(text: str) -> tree.File:
    """The tree of all that parses, and a problem for each line that does not."""
    file = tree.File([], [], [])
    for _ in parsed_lines(text, file):
        pass
    return file


def parsed_lines(
    text: str, file: tree.File
) -> Iterator[tuple[LogicalLine, tree.Line | None, list[str], int]]:
    """Fill the file, yielding each line with its tree, its tokens' roles and its depth."""
    stack: list[tree.Block] = []
    notes: list[Token] = []
    lines = list(logical_lines(text))
    # The count tells a forgotten brace from a block in the wrong place.
    unclosed = sum(bool(line.opens) - bool(line.closes) for line in lines)
    latest: tree.Line | None = None
    before: list[Token] = []
    for position, line in enumerate(lines):
        node, roles, opens = None, [], line.opens
        notes += [comment for comment in line.comments if comment.kind == "NOTE"]
        if line.closes:
            latest, before = None, []
            _close(stack, line.closes, file)
        elif line.tokens and latest and recovery.continues(before, line, _is_faulty(latest, file)):
            _join(latest, line, stack[-1].body if stack else file.lines, file)
            before = before[:5] + line.tokens
        elif line.tokens and not _is_rule(line.tokens):
            around = stack
            if stack and _starts_a_block(line):
                around = []
                if unclosed > 0:
                    unclosed -= len(stack)
                    _report_unclosed(stack, file)
                else:
                    _report_misplaced(line.tokens[0], stack[0], file)
            node, roles = _parse(line, around, file)
            node.note, notes = _note(notes), []
            (around[-1].body if around else file.lines).append(node)
            latest, before = node, line.tokens
            is_bare = isinstance(node, tree.Block) and not opens
            if is_bare and unclosed < 0 and recovery.lacks_its_brace(text, lines, position):
                unclosed, opens = unclosed + 1, node.span
                hint = "add it at the end of this line"
                file.problems.append(SyntaxProblem(node.span, "this block has no `{`", hint))
        depth = len(stack)
        if opens:
            _open(stack, latest, opens, file)
            latest, before = None, []
        yield line, node, roles, depth
        if len(file.problems) >= _MOST_PROBLEMS:
            return
    _report_unclosed(stack, file)
    file.stray_notes += [note.span for note in notes[:1]]


def _parse(
    line: LogicalLine, stack: list[tree.Block], file: tree.File
) -> tuple[tree.Line, list[str]]:
    tokens = line.tokens
    start = "top"
    if stack:
        start = _start_rule(stack[-1], tokens)
    elif (
        line.opens
        and tokens[0].text != (kind := recovery.meant_kind(tokens[0].text)) in BLOCK_KINDS
    ):
        message = f"`{tokens[0].text}` is not a kind of block"
        file.problems.append(SyntaxProblem(tokens[0].span, message, f"write `{kind}`"))
        tokens = [tokens[0]._replace(text=kind), *tokens[1:]]
    try:
        return parse_line(tokens, start)
    except SyntaxProblem as problem:
        file.problems.append(problem)
    span = Span(tokens[0].start, tokens[-1].end)
    words = [tree.Word(token.span, token.text) for token in tokens[:2]]
    if line.opens or (start == "top" and tokens[0].text in BLOCK_KINDS):
        return tree.Block(words[0], list(words[1:]), broken=True, span=span), []
    return tree.Broken(words[0] if tokens[0].kind == "NAME" else None, span=span), []


def _start_rule(block: tree.Block, tokens: list[Token]) -> str:
    """The rule of tariff.lark for a line of this block."""
    kind, kinds = block.kind.text, {token.kind for token in tokens}
    if kind == "segment" and block.files and tokens[0].text in FILE_SETTINGS and "COLON" in kinds:
        return "inner"
    is_keyless = kind == "table" and not block.by and not block.broken
    if is_keyless and kinds.isdisjoint(("COLON", "PIPE", "_EQUALS")):
        return "only_row"
    rules = {"inputs": "input", "each": "input", "segment": "band", "labels": "label"}
    return rules.get(kind, "inner")


def _join(latest: tree.Line, line: LogicalLine, siblings: list[tree.Line], file: tree.File) -> None:
    """One error for a formula on several lines, in place of what its first line had."""
    if _is_faulty(latest, file):
        if isinstance(file.problems[-1], _RunsOn):
            return
        file.problems.pop()
    message = "this line cannot go on with the formula above"
    hint = "to go on over several lines, put the whole formula in parentheses"
    file.problems.append(_RunsOn(line.tokens[0].span, message, hint))
    if isinstance(latest, tree.Step) and siblings and siblings[-1] is latest:
        siblings[-1] = tree.Broken(latest.name, span=latest.span)


def _is_faulty(latest: tree.Line, file: tree.File) -> bool:
    return bool(file.problems) and file.problems[-1].span.start >= latest.span.start


def _open(stack: list[tree.Block], header: tree.Line | None, brace: Span, file: tree.File) -> None:
    if isinstance(header, tree.Block):
        stack.append(header)
    else:
        hint = "a block starts with its kind and its name, such as `cover glass {`"
        file.problems.append(SyntaxProblem(brace, "this brace opens no block", hint))
        stack.append(tree.Block(tree.Word(brace, "{"), broken=True, span=brace))


def _report_misplaced(first: Token, outer: tree.Block, file: tree.File) -> None:
    message = f"`{first.text}` cannot stand inside `{outer.kind.text}`"
    file.problems.append(SyntaxProblem(first.span, message, "move it out of that block"))


def _close(stack: list[tree.Block], brace: Span, file: tree.File) -> None:
    if stack:
        stack.pop().close = brace
    else:
        hint = "remove it, or add the `{` that the block above lacks"
        file.problems.append(SyntaxProblem(brace, "this brace closes no block", hint))


def _report_unclosed(stack: list[tree.Block], file: tree.File) -> None:
    if stack:
        block = stack[-1]
        hint = "add a `}` after its last line"
        file.problems.append(SyntaxProblem(block.span, "this block is never closed", hint))
        block.broken = True
        stack.clear()


def _starts_a_block(line: LogicalLine) -> bool:
    """Whether the line can only stand at the top, which shows that a `}` is missing above."""
    first, *rest = line.tokens
    if first.text in _RULES:
        return bool(rest) and rest[0].kind == "STRING"
    return first.text in BLOCK_KINDS and line.opens is not None


def _is_rule(tokens: list[Token]) -> bool:
    """A grid's `|---|---|`, which is only decoration."""
    texts = {token.text for token in tokens} if tokens[0].kind == "PIPE" else set()
    return "-" in texts and texts <= {"|", "-", ":"}


def _note(notes: list[Token]) -> str:
    """Lines run together; an empty `##` line starts a paragraph."""
    text = "\n".join(note.text[2:].strip() for note in notes)
    paragraphs = (" ".join(part.split("\n")).strip() for part in text.split("\n\n"))
    return "\n\n".join(filter(None, paragraphs))


_JOINING_WORDS = ("then", "else", "and", "or")


_OPERATORS = ("SIGN", "TIMES", "COMPARE", "_EQUALS")


_OTHER_KINDS = {
    **dict.fromkeys(("tarif", "tarrif", "tarriff"), "tariff"),
    **dict.fromkeys(("input", "entrées", "entrees", "variables"), "inputs"),
    **dict.fromkeys(("garantie", "coverage"), "cover"),
    "expérience": "experience",
    "exemple": "example",
    "tableau": "table",
}


def meant_kind(word: str) -> str:
    return _OTHER_KINDS.get(word.lower(), word.lower())


def continues(before: list[Token], line: LogicalLine, is_faulty: bool) -> bool:
    """Whether the line is the rest of the formula above, which lacks its parentheses."""
    first, *rest = line.tokens
    is_formula = any(token.text in ("=", "when") for token in before[1:5])
    if not is_formula or any(token.kind == "COLON" for token in line.tokens):
        return False
    if line.opens or first.text in _RULES or (rest and rest[0].kind == "_EQUALS"):
        return False
    if first.text in _JOINING_WORDS or first.kind == "SIGN":
        return True
    if first.kind == "TIMES":
        # Two of them start another language's comment.
        return bool(rest) and rest[0].kind != "TIMES"
    # A sound line can end with a level called `or`.
    return is_faulty and (before[-1].kind in _OPERATORS or before[-1].text in _JOINING_WORDS)


def lacks_its_brace(text: str, lines: list[LogicalLine], position: int) -> bool:
    """Whether the next statement is indented under this header, with no `{` between them."""
    for following in map(lines.__getitem__, range(position + 1, len(lines))):
        if following.tokens:
            return _column(text, following) > _column(text, lines[position])
        if following.opens or following.closes:
            break
    return False


def _column(text: str, line: LogicalLine) -> int:
    start = line.tokens[0].start
    return start - text.rfind("\n", max(start - 200, 0), start)
