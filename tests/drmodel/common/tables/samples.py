"""Workbooks and archives for the tests."""

import datetime
import io
import zipfile
from pathlib import Path

# A title, then load, date, time and kWh: 1.5, 0.25, 2 and 1.125 from 00:00 on 3 July 2023.
XLS = Path(__file__).with_name("bakery.xls").read_bytes()
_SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def _cell(value):
    if isinstance(value, datetime.date):
        typed = f'"date" office:date-value="{value.isoformat()}"'
    elif isinstance(value, datetime.time):
        typed = f'"time" office:time-value="PT{value:%HH%MM%SS}"'
    else:
        typed = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return (
        f"<table:table-cell office:value-type={typed}><text:p>{value}</text:p></table:table-cell>"
    )


def ods(rows, edit=str):
    """As a spreadsheet saves it, with the blank cells to the sheet's edges written as repeats."""
    blank = '<table:table-cell table:number-columns-repeated="1000"/>'
    body = "".join(
        f"<table:table-row>{''.join(map(_cell, row))}{blank}</table:table-row>" for row in rows
    )
    body += f'<table:table-row table:number-rows-repeated="1000000">{blank}</table:table-row>'
    content = (
        f"<office:document-content {_SPACES}><office:body><office:spreadsheet>"
        f'<table:table table:name="s">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": edit(content),
        }
    )
