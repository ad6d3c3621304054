"""Names the binary formats that people try, by their first bytes."""

_ZIP = b"PK\x03\x04"
_EXPORT = "export the data as CSV"
_UNPACK = "unpack it first"
_SAVE = "save it as xlsx or CSV"

_BY_START = {
    b"\xd0\xcf\x11\xe0": ("an old (xls) or password-protected Excel workbook", _SAVE),
    b"\x1f\x8b": ("compressed with gzip", _UNPACK),
    b"BZh91AY": ("compressed with bzip2", _UNPACK),
    b"\xfd7zXZ": ("compressed with xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"Rar!\x1a": ("a RAR archive", _UNPACK),
    b"%PDF-": ("a PDF document", _EXPORT),
    b"{\\rtf": ("an RTF document", "save it as plain text"),
    b"PAR1": ("a Parquet file", _EXPORT),
    b"ARROW1": ("an Arrow (Feather) file", _EXPORT),
    b"\x89HDF": ("an HDF5 file", _EXPORT),
    b"\x93NUMPY": ("a NumPy array", _EXPORT),
    b"\x80\x04\x95": ("a Python pickle", _EXPORT),
    b"\x80\x05\x95": ("a Python pickle", _EXPORT),
    b"SQLite format 3": ("an SQLite database", _EXPORT),
    b"\x89PNG": ("a PNG image", _EXPORT),
    b"\xff\xd8\xff": ("a JPEG image", _EXPORT),
}
# A zip archive holds the names of its members as plain text.
_BY_MEMBER = {
    b"xl/workbook.bin": ("a binary Excel workbook (xlsb)", _SAVE),
    b"xl/workbook.xml": ("an Excel workbook", "save it as text"),
    b"opendocument.spreadsheet": ("an OpenDocument spreadsheet (ods)", _SAVE),
    b"Index/Document.iwa": ("an Apple Numbers document", _SAVE),
    b"word/document.xml": ("a Word document", _EXPORT),
    _ZIP: ("a zip archive or a damaged workbook", _UNPACK),
}


def is_workbook(data: bytes) -> bool:
    return data.startswith(_ZIP) and b"xl/workbook.xml" in data


def why_not_text(data: bytes) -> str | None:
    if data.startswith(_ZIP):
        found = (each for member, each in _BY_MEMBER.items() if member in data)
    else:
        found = (each for start, each in _BY_START.items() if data.startswith(start))
    return next((f"it is {kind}, which is not supported here; {fix}" for kind, fix in found), None)
