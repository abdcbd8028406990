"""The least that an OpenDocument workbook must hold."""

from reading_kit import zipped


def ods(*rows, repeated=1):
    table = "".join(f'<table:table-row table:number-rows-repeated="{repeated}">{row}</table:table-row>' for row in rows)
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="data">{table}</table:table></office:spreadsheet>',
    }
    return zipped(members)
