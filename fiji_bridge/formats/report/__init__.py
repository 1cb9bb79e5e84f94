"""The report: one HTML page."""

from fiji_bridge.formats.report.page import render_report

__all__ = ["render_report"]
