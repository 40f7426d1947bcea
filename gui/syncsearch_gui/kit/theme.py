"""Colours and the style sheet. They derive from the application's palette, so an embedded panel fits its host."""

from pathlib import Path
from string import Template
from typing import NamedTuple

from PySide6.QtGui import QColor, QFont, QPalette, QTextCharFormat
from PySide6.QtWidgets import QApplication

_Role = QPalette.ColorRole
_HERE = Path(__file__).parent

# Each role's colour in the light theme and in the dark one.
_PALETTE = {
    (_Role.Window, _Role.AlternateBase): ("#f5f6f8", "#17191e"),
    (_Role.Base, _Role.Button, _Role.ToolTipBase): ("#ffffff", "#20232a"),
    (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText): ("#1a1e26", "#e8eaef"),
    (_Role.PlaceholderText,): ("#6f7684", "#8d94a2"),
    (_Role.Highlight, _Role.Accent): ("#2f62dd", "#3f70e6"),
    (_Role.Link,): ("#2f62dd", "#8fb0ff"),
    (_Role.HighlightedText,): ("#ffffff", "#ffffff"),
}


class Colors(NamedTuple):
    """The theme's colours. A widget's *tone* is the name of one of them, or of a rule in the style sheet."""

    window: QColor
    base: QColor
    text: QColor
    muted: QColor
    faint: QColor
    line: QColor
    hover: QColor
    accent: QColor
    on_accent: QColor
    link: QColor
    selected: QColor
    mark: QColor
    good: QColor
    warning: QColor
    danger: QColor


def mix(ground: QColor, ink: QColor, share: float) -> QColor:
    """Returns the colour that lies `share` of the way from `ground` to `ink`."""

    def blend(under: int, over: int) -> int:
        return round(under + (over - under) * share)

    return QColor(blend(ground.red(), ink.red()), blend(ground.green(), ink.green()), blend(ground.blue(), ink.blue()))


def colors() -> Colors:
    palette = QApplication.palette()
    base, text, accent = (palette.color(role) for role in (_Role.Base, _Role.Text, _Role.Highlight))
    dark = base.lightness() < 128
    return Colors(
        window=palette.color(_Role.Window),
        base=base,
        text=text,
        muted=mix(base, text, 0.68),
        faint=mix(base, text, 0.36),
        line=mix(base, text, 0.14),
        hover=mix(base, text, 0.055),
        accent=accent,
        on_accent=palette.color(_Role.HighlightedText),
        link=mix(accent, text, 0.45) if dark else accent,
        selected=mix(base, accent, 0.26 if dark else 0.11),
        mark=QColor("#6e5713" if dark else "#ffe58f"),
        good=QColor("#57c785" if dark else "#17803f"),
        warning=QColor("#f0b64f" if dark else "#9c5d00"),
        danger=QColor("#ff8a80" if dark else "#c42f2f"),
    )


def mark_format() -> QTextCharFormat:
    """Returns the format of a marked match in a text."""
    style, now = QTextCharFormat(), colors()
    style.setBackground(now.mark)
    style.setForeground(now.text)
    return style


def scaled(font: QFont, factor: float, weight: QFont.Weight = QFont.Weight.Normal) -> QFont:
    result = QFont(font)
    if font.pointSizeF() > 0:
        result.setPointSizeF(font.pointSizeF() * factor)
    else:
        result.setPixelSize(round(font.pixelSize() * factor))
    result.setWeight(weight)
    return result


def style_sheet() -> str:
    now = colors()
    values = {name: color.name() for name, color in now._asdict().items()}
    for tone in ("good", "warning", "danger"):
        values[f"{tone}_ground"] = mix(now.base, getattr(now, tone), 0.11).name()
    values["accent_hover"] = mix(now.accent, now.text, 0.15).name()
    return Template((_HERE / "style.qss").read_text("utf-8")).substitute(values, here=_HERE.as_posix())


def apply(application: QApplication, *, dark: bool) -> None:
    """Gives the application the app's own palette and style. A host application does not call this."""
    palette = QPalette(QColor("#2a2e37" if dark else "#f5f6f8"))
    for roles, (light_color, dark_color) in _PALETTE.items():
        for role in roles:
            palette.setColor(role, QColor(dark_color if dark else light_color))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#666d7a" if dark else "#a3a8b2"))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(style_sheet())
