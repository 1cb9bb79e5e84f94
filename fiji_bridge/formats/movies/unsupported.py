"""Formats that are refused by name. Several are TIFF files that hold only a thumbnail of the data beside them."""

from typing import NoReturn

from algorithms.core.errors import InputError
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

USE_FIJI = "Open it in Fiji (Plugins > Bio-Formats), and use the Contrario menu there or save it as a TIFF"
_NAMES = {
    ".vsi": "Olympus cellSens",
    ".ets": "Olympus cellSens",
    ".oir": "Olympus OIR",
    ".poir": "Olympus OIR",
    ".apl": "Olympus APL",
    ".zvi": "Zeiss AxioVision",
    ".lei": "Leica LEI",
    ".lof": "Leica LOF",
    ".xlef": "Leica XLEF",
    ".mvd2": "Volocity",
    ".sld": "SlideBook",
    ".sldy": "SlideBook",
    ".dcimg": "Hamamatsu DCIMG",
    ".cxd": "Hamamatsu HCImage",
    ".flex": "Opera Flex",
    ".ics": "ICS",
    ".ids": "ICS",
    ".mrxs": "MIRAX",
    ".bif": "Ventana",
}


def _refuse(source: Source, request: object) -> NoReturn:
    raise InputError(f"Contrario does not read {_NAMES[source.path.suffix.lower()]} files. {USE_FIJI}")


FORMATS = (Format("unsupported", tuple(_NAMES), read=_refuse),)
