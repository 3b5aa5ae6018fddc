"""Okabe and Ito's colours, which stay apart under colour blindness."""

INK, GREY, PALE = "#1b2430", "#6b7480", "#c9d1db"
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, "#cc79a7", "#56b4e9", "#000000", GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
