"""A user in front of Kalm's editor. Places are in the editor's points, and every wait is for something to show."""

import re
import subprocess
from itertools import cycle

import numpy as np
from conftest import wait_for
from PIL import ImageGrab

TEAL, GREY, BACKGROUND, WELL = (0x3F, 0xD8, 0xB8), (0xAE, 0xBB, 0xC9), (0x0E, 0x12, 0x17), (0x24, 0x2D, 0x38)
THUMB = (0xF0, 0xF4, 0xF8)
LAMP = (42, 87)


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


class Editor:
    def __init__(self, window, unit):
        """`unit` is the pixels that a point should have."""
        self.window, self.unit = window, unit

    def box(self):
        """The left, top, width and height on the screen."""
        info = subprocess.check_output(["xwininfo", "-id", self.window], text=True)
        return [int(re.search(rf"{name}: +(-?\d+)", info)[1]) for name in ["left X", "left Y", "Width", "Height"]]

    def pixel(self, place):
        left, top, *_ = self.box()
        return left + round(place[0] * self.unit), top + round(place[1] * self.unit)

    def around(self, place, reach):
        (x, y), (dx, dy) = self.pixel(place), reach
        return np.asarray(ImageGrab.grab((x - dx, y - dy, x + dx + 1, y + dy + 1)))

    def await_colour(self, what, colour, place, reach=(0, 0)):
        wait_for(what, lambda: (self.around(place, reach) == colour).all(axis=2).any())

    def await_whole(self, width, height):
        """Until the window has this size in points, with the last button and the margin in its corner."""
        size = [round(width * self.unit), round(height * self.unit)]
        wait_for(f"a size of {size}", lambda: self.box()[2:] == size)
        self.await_colour("the last button", WELL, (width - 34, height - 34))
        self.await_colour("the margin", BACKGROUND, (width - 30, height - 7))

    def click(self, place):
        xdotool("mousemove", *self.pixel(place), "click", 1)

    def choose(self, menu, row):
        """Opens a menu, and clicks the place `row` once the menu lies over it."""
        self.click(menu)
        self.await_colour("the menu", WELL, row, (12, 0))
        self.click(row)

    def drag(self, start, end, probe):
        """Holds the button, and nudges the pointer until `probe` gives something new. Then lets go at `end`."""
        (x, y), end, before, nudges = self.pixel(start), self.pixel(end), probe(), cycle([20, -20])
        xdotool("mousemove", x, y, "mousedown", 1)
        wait_for("the drag", lambda: xdotool("mousemove", x + next(nudges), y) or not np.array_equal(probe(), before))
        xdotool("mousemove", *end, "mouseup", 1)

    def slide(self, slider, distance):
        """Drags a slider by `distance` points. Only the thumb is watched, as a mere hover can tint the track."""
        x, y = slider
        self.drag(slider, (x + distance, y), lambda: (self.around(slider, (60, 0)) == THUMB).all(axis=2))
