"""The legend, in the canvas's upper right corner."""

from bitbeat.report.figures.drawing.canvas import Canvas
from bitbeat.report.figures.drawing.styles import Area, Line, Style
from bitbeat.report.figures.drawing.text_metrics import width_of

_KEY, _PAD, _APART, _ROW = 0.26, 0.08, 0.16, 0.17  # inches


def legend(canvas: Canvas) -> None:
    """Draw an entry for each label used on a canvas, in order of first use and in as many rows as are needed."""
    rows: list[dict[str, float]] = [{}]
    for label in canvas.legend_entries:
        width = _KEY + _PAD + width_of(label) + _APART
        if rows[-1] and sum(rows[-1].values()) + width > canvas.width:
            rows.append({})
        rows[-1][label] = width
    for index, row in enumerate(rows):
        x, y = canvas.width - sum(row.values()) + _APART / 2, canvas.height - 0.12 - _ROW * index
        for label, width in row.items():
            for style in canvas.legend_entries[label].values():
                _key(canvas, x, y, style)
            canvas.text(x + _KEY + _PAD, y, label, align="left")
            x += width


def _key(canvas: Canvas, x: float, y: float, style: Style) -> None:
    if isinstance(style, Line):
        canvas.line([(x, y), (x + _KEY, y)], style)
    elif isinstance(style, Area):
        canvas.box((x, y - 0.045, x + _KEY, y + 0.045), style)
    else:
        canvas.markers([(x + _KEY / 2, y)], style)
