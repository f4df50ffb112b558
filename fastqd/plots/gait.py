"""Pictures of a hexapod's gait: a footfall diagram and an animation. Neither needs a display."""

import itertools
import math
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from PIL import Image, ImageDraw, ImageFont

from ..checks import Floats
from ..tasks.hexapods import robot
from ..tasks.hexapods.gait import Gait

_LEG_NAMES = ("left hind", "left middle", "left front", "right front", "right middle", "right hind")
_TOUCHING = "#d95f02"


def footfalls(gait: Gait, ax: Axes) -> Axes:
    """Draw a bar for each spell that a leg spends on the floor, and its share of the time."""
    for leg in gait.legs:
        edges = np.flatnonzero(np.diff(gait.touching[:, leg], prepend=False, append=False))
        spells = [(start, end - start) for start, end in edges.reshape(-1, 2) * robot.WALK_DT]
        ax.broken_barh(spells, (leg - 0.35, 0.7), color=_TOUCHING, linewidth=0)
    ax.set(xlim=(0, robot.WALK_STEPS * robot.WALK_DT), ylim=(robot.LEGS - 0.5, -0.5))
    ax.set_xlabel("Time (s)")
    ax.set_yticks(range(robot.LEGS), [f"{name} ({leg})" for leg, name in enumerate(_LEG_NAMES)])
    duty = gait.touching.mean(axis=0)
    shares = ax.secondary_yaxis("right")
    labels = [f"{duty[leg]:.2f}" if leg in gait.legs else "removed" for leg in range(robot.LEGS)]
    shares.set_yticks(range(robot.LEGS), labels)
    shares.set_ylabel("Share of time on the floor")
    ax.set_title(f"Footfalls: {outcome(gait)}")
    return ax


def outcome(gait: Gait) -> str:
    """How the episode ended, in a few words."""
    if not math.isnan(gait.distance):
        return f"walked {gait.distance:.3f} m"
    if len(gait.poses) < robot.WALK_STEPS:
        return f"failed after {len(gait.poses) * robot.WALK_DT:.2f} s"
    return "failed at the end of the walk"


# The camera follows the torso from its right side, a little ahead and above.
_SIZE = (480, 300)
_OVERSAMPLING = 2
_PIXELS_PER_METRE = 520
_STEPS_PER_FRAME = 2  # 30 ms: a GIF counts in hundredths of a second
_TO_CAMERA = np.array([0.35, -0.82, 0.45]) / math.hypot(0.35, -0.82, 0.45)
_RIGHT = np.cross((0, 0, 1), _TO_CAMERA) / math.hypot(*_TO_CAMERA[:2])
_SCREEN = np.array([_RIGHT, np.cross(_RIGHT, _TO_CAMERA)]).T  # x to the right, y down
_TO_LIGHT = np.array([0.2, -0.45, 0.87])
_TILE = 0.1
_TORSO_COLOUR, _LINK_COLOUR = (70, 130, 190), (175, 185, 195)

_NORMALS = np.vstack([np.eye(3), -np.eye(3)])
# The corners of a unit cube's faces, (6, 4, 3).
_FACES = np.array(
    [
        [
            (n + a * np.roll(n, 1) + b * np.roll(n, 2)) / 2
            for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))
        ]
        for n in _NORMALS
    ]
)


def write_gif(gait: Gait, file: BinaryIO) -> None:
    """Write the walk at its real speed, on a floor of 10 cm tiles."""
    frames = gait.frames()
    steps = range((len(frames) - 1) % _STEPS_PER_FRAME, len(frames), _STEPS_PER_FRAME)
    pictures = [_picture(gait, step, frames[step]) for step in steps]
    # One palette, from the whole walk, keeps the colours from flickering.
    sample = Image.fromarray(np.vstack([np.asarray(picture) for picture in pictures[::20]]))
    palette = sample.quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *rest = (p.quantize(palette=palette, dither=Image.Dither.NONE) for p in pictures)
    milliseconds = round(1000 * _STEPS_PER_FRAME * robot.WALK_DT)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _picture(gait: Gait, step: int, frames: Floats) -> Image.Image:
    size = np.multiply(_SIZE, _OVERSAMPLING)
    zoom = _PIXELS_PER_METRE * _OVERSAMPLING
    picture = Image.new("RGB", (size[0], size[1]), "white")
    draw = ImageDraw.Draw(picture)
    focus = np.append(gait.poses[step, 3:5], 0.08)

    def project(points: Any) -> list[float]:
        return ((points - focus) @ _SCREEN * zoom + size / 2).ravel().tolist()

    near_x, near_y = np.rint(focus[:2] / _TILE).astype(int)
    tile = _FACES[2] * (_TILE, _TILE, 0) + (_TILE / 2, _TILE / 2, 0)
    for x, y in itertools.product(range(near_x - 8, near_x + 8), range(near_y - 9, near_y + 9)):
        if (x + y) % 2:
            draw.polygon(project(np.add(tile, (x * _TILE, y * _TILE, 0))), "#eeeeee")
    draw.line(project(np.array([[0, focus[1] - 1, 0], [0, focus[1] + 1, 0]])), "#555555", 3)

    boxes = _boxes(gait, frames)
    for faces, _, _ in boxes:
        for corners in faces:
            draw.polygon(project(corners * (1, 1, 0)), "#cccccc")
    for body in _far_to_near(gait, frames):
        if body and body % 3 == 0:  # a tibia, whose foot goes under it
            across, down = project((frames[body] @ (*robot.FOOT_CENTRE, 1))[:3])
            touching = gait.touching[step, gait.legs[body // 3 - 1]]
            radius = robot.FOOT_RADIUS * zoom
            disc = across - radius, down - radius, across + radius, down + radius
            draw.ellipse(disc, _TOUCHING if touching else "#444444")
        faces, normals, colour = boxes[body]
        for corners, normal in zip(faces, normals, strict=True):
            if normal @ _TO_CAMERA > 0:
                light = 0.65 + 0.35 * (normal @ _TO_LIGHT)
                draw.polygon(project(corners), tuple(int(light * part) for part in colour))
    picture = picture.reduce(_OVERSAMPLING)
    caption = f"{(step + 1) * robot.WALK_DT:.2f} s    x = {gait.poses[step, 3]:+.2f} m"
    ImageDraw.Draw(picture).text((10, 8), caption, "black", ImageFont.load_default(15))
    return picture


def _boxes(gait: Gait, frames: Floats) -> list[tuple[Floats, Floats, tuple[int, int, int]]]:
    """Each body's face corners, face normals and colour."""
    shapes = [(robot.TORSO_SIZE, (0.0, 0.0, 0.0), _TORSO_COLOUR)]
    for leg, link in itertools.product(gait.legs, robot.LINKS):
        shapes.append((link.size, robot.on_side(link.centre, robot.HIPS[leg].side), _LINK_COLOUR))
    return [
        (
            (_FACES * size + centre) @ frame[:3, :3].T + frame[:3, 3],
            _NORMALS @ frame[:3, :3].T,
            colour,
        )
        for (size, centre, colour), frame in zip(shapes, frames, strict=True)
    ]


def _far_to_near(gait: Gait, frames: Floats) -> list[int]:
    """The order in which to paint the bodies. The coxae lie mostly inside the torso."""
    depth = frames[:, :3, 3] @ _TO_CAMERA
    left_is_near = frames[0, :3, 1] @ _TO_CAMERA > 0
    near = [(robot.HIPS[leg].side > 0) == left_is_near for leg in gait.legs]
    layer = [2] + [part for is_near in near for part in ((1, 3, 3) if is_near else (1, 0, 0))]
    return sorted(range(len(frames)), key=lambda body: (layer[body], depth[body]))
