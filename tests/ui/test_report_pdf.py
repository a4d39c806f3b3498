"""The report as a PDF: its pages, and a file that cannot be written."""

import re

import numpy as np
import pytest

from knotfield.core.errors import InputError
from knotfield.report.page import figures
from knotfield.report.page.document import Document
from knotfield.ui.results.report_pdf import paginated, save_pdf

pytestmark = pytest.mark.usefixtures("qgis_app")


@pytest.fixture(scope="module")
def html():
    page, plot = Document("Pb <2 mm"), figures.normal_quantiles(np.arange(9.0))
    for index in range(8):
        page.heading(f"first {index}")
        if index % 2:
            page.table(["a", "b"], [["row", "1"]] * (index + 2))
        else:
            page.figures([(plot, "plot")])
        page.paragraph(f"last {index}", small=True)
        page.paragraph("Some words. " * 9 * index)
    page.heading("A long table")
    page.table(["a", "b"], [[f"row {index}", "1"] for index in range(70)])
    return page.html()


@pytest.mark.parametrize("height", [500, 640, 777, 1250])
def test_a_heading_its_table_or_plot_and_their_note_share_a_page(html, height):
    document = paginated(html, height)

    def page_of(words):
        return document.documentLayout().blockBoundingRect(document.find(words).block()).center().y() // height

    assert [page_of(f"first {index}") for index in range(8)] == [page_of(f"last {index}") for index in range(8)]
    assert page_of("A long table") == page_of("row 0") < page_of("row 69") == document.pageCount() - 1


def test_it_is_a4_with_its_pictures_and_replaces_an_old_file(html, tmp_path):
    path = tmp_path / "Gewässer 1.pdf"
    path.write_text("old")
    save_pdf(html, path)
    content = path.read_bytes()
    assert content.startswith(b"%PDF")
    assert content.rstrip().endswith(b"%%EOF")
    assert len(re.findall(rb"/MediaBox \[0 0 595\S* 842\S*\]", content)) >= 3
    assert b"/Subtype /Image" in content
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "cause"), [("file/report.pdf", "cannot be written"), ("", "is a folder")])
def test_a_place_that_cannot_be_written_is_explained(html, tmp_path, name, cause):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match=cause):
        save_pdf(html, tmp_path / name)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("file", "mine")]
