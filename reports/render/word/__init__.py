"""A report as a Word document, from the same view as the HTML and the PDF."""

import zipfile
from datetime import datetime
from io import BytesIO

from ....base.charts import Chart
from ....base.report import Report
from ....base.types import FilePath
from ..layout import Layout
from ..templates import Templates
from .body import Body
from .styles import Styles, blank_document


def report_word(report: Report, templates: Templates, template: FilePath | None = None) -> bytes:
    """`template` is a company's .docx or .dotx, whose styles, page, header and footer are kept."""
    pictures: list[bytes] = []

    def draw(chart: Chart) -> str:
        from ..charts import chart_png

        pictures.append(chart_png(chart, templates))
        return str(len(pictures) - 1)

    view = Layout(templates, draw).report(report)
    document = blank_document(template, templates)
    styles = Styles(document, templates, own=template is not None)
    Body(document, styles, templates, pictures).write(view)
    properties = document.core_properties
    properties.title = " · ".join(filter(None, [view["title"], view["subtitle"]]))[:255]
    properties.author = properties.last_modified_by = templates.theme["company"][:255]
    properties.comments, properties.language = "", report.lang
    properties.created = properties.modified = datetime(2000, 1, 1)
    output = BytesIO()
    document.save(output)
    return _undated(output)


def _undated(package: BytesIO) -> bytes:
    """The same archive with no time of writing, so that the same files give the same bytes."""
    output = BytesIO()
    with zipfile.ZipFile(package) as source, zipfile.ZipFile(output, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return output.getvalue()
