"""Which sheets of a workbook are read."""

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError


def sheet_names(workbook: CalamineWorkbook) -> list[str]:
    """Those that hold cells, hidden or not."""
    return [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def chosen_sheets(name: str, workbook: CalamineWorkbook, sheet: str | None) -> list[str]:
    """The one with that name in any case, else with that number from 1. By default, every visible one."""
    names = sheet_names(workbook)
    if sheet is None:
        visible = {found.name for found in workbook.sheets_metadata if found.visible == SheetVisibleEnum.Visible}
        return [title for title in names if title in visible]
    numbered = {str(number): title for number, title in enumerate(names, 1)}
    known = numbered | {title.strip().casefold(): title for title in names}
    if title := sheet if sheet in names else known.get(sheet.strip().casefold()):
        return [title]
    choices = listed([f'{number} "{title}"' for number, title in numbered.items()], 50)
    raise InputError(
        f'{name}: there is no sheet "{sheet}".\nGive --sheet the name or number of one of these: {choices}.'
    ).settled_by("sheet")
