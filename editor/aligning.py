"""Formats a text as `bareme fmt` does, even while some of it does not parse."""

from ..base.types import Span
from ..grammar.formatter import format_text, line_end
from .source import Source, extent


def aligned(source: Source) -> str:
    """The text aligned, but for the top-level statements that have a syntax error."""
    text, problems = format_text(source.text)
    if not problems:
        return text
    starts = [problem.span.start for problem in problems]
    faulty = [
        span
        for span in map(extent, source.syntax.lines)
        if any(span.start <= start <= span.end for start in starts)
    ]
    faulty += [Span(start, start) for start in starts]
    lines = sorted((source.line_at(span.start), source.line_at(span.end)) for span in faulty)
    edits, position = [], 0
    for first, last in [*lines, (None, None)]:
        end = len(text) if first is None else source.line_starts[first]
        if sound := text[position:end].rstrip():
            start = position + len(sound) - len(sound.lstrip())
            start = max(source.line_starts[source.line_at(start)], position)
            span = Span(start, position + len(sound))
            new = format_text(text[span.start : span.end])[0].rstrip()
            edits.append((span, new.replace(line_end(new), line_end(text))))
        position = position if last is None else max(position, source.line_span(last).end)
    return source.edited(edits).text
