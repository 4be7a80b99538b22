"""What an SVG file shows, once its styles, paint and clips are applied.

Each drawing is black and white. Its area is that of rectangles, and the last test has Chromium
confirm every one by counting dark pixels.
"""

import io

import pytest
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

import study
from tests.helpers import OFFLINE
from tests.inputs.helpers import read, written

PLATE = '<rect x="10" y="10" width="40" height="20"/>'
WHOLE, HOLED = 800, 775


def page(body):
    names = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return written("part.svg", f'<svg {names} width="100" height="100">\n{body}</svg>')


def hole(own="", group="", sheet="", more=""):
    """The plate, with a white 5 × 5 square on it."""
    square = (
        f'<rect id="h" class="a b" data-k="pin hole" x="20" y="15" width="5" height="5" {own}/>'
    )
    return f'<style>{sheet}</style>{more}{PLATE}<g fill="#fff"><g {group}>{square}</g></g>'


def square(own="", sheet=""):
    """A 10 × 10 square."""
    return f'<style>{sheet}</style><rect x="10" y="10" width="10" height="10" {own}/>'


def clip(content, body=PLATE):
    return f'<clipPath id="c">{content}</clipPath><g clip-path="url(#c)">{body}</g>'


def gradient(stop):
    return (
        f'<linearGradient id="g"><stop {stop}/></linearGradient><linearGradient id="k" href="#g"/>'
    )


UNSEEN = [
    *(f'fill="{it}"' for it in ("rgba(255,255,255,0)", "#fff0", "#FFFFFF00", "Transparent")),
    *(f'fill="{it}"' for it in ("hsl(0 0% 100% / 0%)", "url(#lost)", "url(#lost) none")),
    *(f'opacity="{it}"' for it in ("0", "0e0", "-1", "0.0%", ".001")),
    'fill="currentColor" color="transparent"',
    'fill-opacity="0"',
    'fill="none" stroke="#fff" stroke-width="0mm"',
    'fill="none" stroke="#fff" stroke-opacity="0"',
    'fill="none" stroke="#fff0"',
    'fill="none" stroke="null"',
    'visibility="collapse"',
    'style="DISPLAY: /* off */ NONE"',
    'style="--c: transparent; fill: var(--c, white)"',
    'style="fill: rgb(255 255 255 / var(--lost, 0))"',
    'style="fill: none; fill: whit"',
    'transform="scale(0)"',
    'requiredExtensions="urn:other"',
]
HIDING = [
    "[data-k~=hole] {display: none}",
    "g > g > rect {display: none}",
    "rect + g rect:first-child {opacity: 0}",
    "rect:not([width='40']) {fill: none}",
    "#h {display: none} .a.b {display: inline}",
    ".a {display: none !important} #h {display: inline}",
    "g rect {display: none} * * * * {display: inline}",
    ":root {--d: none} .a {display: var(--d)}",
    "@media only screen, print {.a {display: none}}",
    "@supports (color: light-dark(red, red)) {.a {fill: light-dark(#fff0, white)}}",
    "@media not print {.a {display: none}}",
    "@namespace s url(http://www.w3.org/2000/svg); s|rect.a {display: none}",
    "@font-face {font-family: '}'} .a {content: ';}'; display: none}",
]
IDLE = [
    "svg > .a {display: none}",
    ".a:hover, .a::before, RECT, .A {display: none}",
    "@media print {.b {fill: red} .a {display: none}}",
    "@media (prefers-color-scheme: dark) {.a {display: none}}",
    "@media (max-width: 9px) {.a {cursor: move} .other {display: none}}",
    "@keyframes fade {to {opacity: 0}} .a {display: none; display: block}",
]
DOT = '<rect id="d" x="20" y="15" width="5" height="5"/>'
FAR = '<rect x="70" y="70" width="5" height="5"/>'
SHOWN = [
    *((hole(own), WHOLE) for own in UNSEEN),
    *((hole(group=own), WHOLE) for own in UNSEEN),
    *((hole(sheet=sheet), WHOLE) for sheet in HIDING),
    *((hole(sheet=sheet), HOLED) for sheet in IDLE),
    (hole('opacity=".05"', 'opacity=".1"'), WHOLE),
    (hole('visibility="visible"', 'visibility="hidden"'), HOLED),
    (hole('fill-opacity="1"', 'fill-opacity="0"'), HOLED),
    (hole('fill="url(#lost) white"'), HOLED),
    (hole('fill="url(#k)"', more=gradient('stop-color="#fff" stop-opacity="0"')), WHOLE),
    (hole('fill="url(#p)"', more='<pattern id="p" width="1" height="1"/>'), WHOLE),
    (hole('display="none"', sheet="* {display: inline}"), HOLED),
    (hole('style="display: inline"', sheet="#h {display: none}"), HOLED),
    (hole('style="display: inline"', sheet=".a {display: none !important}"), WHOLE),
    (hole(more='<style media="print">.a {display: none}</style>'), HOLED),
    (hole(more=DOT.replace('id="d"', 'fill="#fff"')), HOLED),
    (hole('xmlns="urn:other"'), WHOLE),
    (PLATE + '<line x1="20" y1="15" x2="25" y2="15"/><path d="M25 15v5M25 20l-5-5"/>', WHOLE),
    (square('fill="url(#k)"') + gradient(""), 100),
    (square('filter="url(#f)"') + '<filter id="f"><feDropShadow dx="0" dy="0"/></filter>', 100),
    (square(sheet="rect {width: 30px; height: 20%}"), 600),
    (square('style="r: 9px; d: none"'), 100),
    ("<path d='M0 0H9V9z' style='d: path(\"M5 5h8v4h-8z\")'/>", 32),
    (square('transform="scale(3)"', "rect {transform: scaleX(2) translate(1mm, 0)}"), 200),
    (square('transform="scale(3)" style="transform: none"'), 100),
    (square('style="transform: rotate(.25turn) scale(200%, 1); transform-origin: 20px 20px"'), 200),
    (square('transform="scale(.5)" transform-origin="bottom"'), 25),
    # Selectors see nothing around a copy.
    (
        f'{PLATE}<defs>{DOT}</defs><use href="#d" fill="#fff"/><style>defs *{{opacity:0}}</style>',
        HOLED,
    ),
    (
        f'<defs>{DOT}</defs>{PLATE}<use href="#d" fill="#fff"/><style>:root{{fill:#000}}</style>',
        HOLED,
    ),
    (f'<svg x="5" width="50" height="30">{PLATE}{FAR}</svg>', WHOLE),
    (f'<svg width="50" style="x: 90px; width: 9px">{PLATE}</svg>', WHOLE),
    (f'<svg width="20" height="10" viewBox="10 10 40 20">{PLATE}</svg>', 200),
    (f'<svg width="20" height="20" overflow="visible">{PLATE}</svg>', WHOLE),
    (f'{PLATE}<svg width="0" viewBox="0 0 99 99">{FAR}</svg>', WHOLE),
    (f'<symbol id="s">{PLATE}{FAR}</symbol><use href="#s" y="9" height="30"/>', WHOLE),
    (f'{PLATE}<symbol id="s" opacity="0">{FAR}</symbol><use href="#s"/>', WHOLE),
    (clip('<rect width="60" height="60" fill="none"/>', PLATE + FAR), WHOLE),
    (clip('<rect width="40" height="60"/><rect x="20" width="40" height="60"/>'), WHOLE),
    (clip('<use href="#d" x="50" y="55"/>', PLATE + FAR) + f"<defs>{DOT}</defs>", 25),
    (clip('<path d="M0 0H60V60H0zM20 15h5v5h-5z"/>'), WHOLE),
    (clip("", FAR) + PLATE, WHOLE),
    (clip(DOT, "") + '<use href="#d" x="30" clip-path="url(#c)"/>', 25),
]


@pytest.mark.parametrize(("body", "area"), SHOWN, ids=range(len(SHOWN)))
def test_what_shows_is_read(body, area):
    assert read(page(body)).area == pytest.approx(area, rel=1e-13)


REFUSED = [
    (f'<svg width="30" height="30">{PLATE}</svg>', "edge of the <svg> of line 2 hides a part"),
    (f'<svg height="20">{PLATE}</svg>', "hides a part"),
    (f'<svg width="9" height="9" viewBox="20 15 5 5">{PLATE}</svg>', "hides a part"),
    ('<symbol id="s"><circle r="5"/></symbol><use href="#s" x="9" y="9"/>', "<symbol>.*hides"),
    (clip('<path clip-rule="evenodd" d="M0 0H60V60H0zM20 15h5v5h-5z"/>'), "hides a part"),
    (clip("<text>a</text>"), "may hide a part"),
    (square('style="clip-path: inset(2px)"'), "inset.*may hide a part"),
    (square('style="mask-image: url(#m)"'), "mask may hide"),
    (square('filter="url(#f)"') + '<filter id="f"><feOffset dx="3"/></filter>', "filter"),
    (square('systemLanguage="de"'), "systemLanguage"),
    (square(sheet="@media (min-width: 9px) {rect {display: none}}"), "depends on.*min-width"),
    (square(sheet="@layer a {rect {display: none}}"), "depends on.*@layer"),
    (square(sheet="svg {rect {display: none}}"), "line 2: the style rule"),
    (square(sheet="rect:novel {display: none}"), "line 2: the style rule"),
    (square(sheet="rect {animation: fade 1s}"), "animation.*not supported"),
    (square('style="opacity: calc(1 - 1)"'), "calc.*not supported"),
    (square('style="scale: 2"'), "scale: 2.*not supported"),
    (square('style="--a: var(--a); fill: var(--a)"'), "not supported"),
    (square('style="width: 20"'), "lacks a unit"),
    (square('style="transform: rotate(30)"'), "with units"),
    (square('style="transform: rotateX(30deg)"'), "in the plane"),
    (square('style="transform: scale(2); transform-box: fill-box"'), "fill-box"),
    (f'<g>{PLATE}<set attributeName="display" to="none"/></g>', "animation"),
    (f'<g fill="#fff">{DOT}</g>\n{PLATE}', "line 2: this shape is hidden under that of line 3"),
    (f'<g fill="none" stroke="red">{DOT}</g>{PLATE}', "hidden under"),
    (square('opacity="0"'), "no closed outline. Left out: 1 × hidden element"),
]


@pytest.mark.parametrize(("body", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_what_is_not_applied_is_refused(body, cause):
    with pytest.raises(study.InputError, match=f"part.svg.*{cause}"):
        read(page(body))


def test_a_transform_turns_about_its_origin():
    """Half a turn about the middle of the page's top takes x to 100 − x, and y to −y."""
    turned = square('style="transform: rotate(180deg) translateY(-50px); transform-origin: top"')
    assert [round(it) for pair in read(page(turned)).bounds for it in pair] == [80, 90, 60, 70]


def test_dashes_with_no_gaps_are_a_solid_line():
    assert read(page(hole('fill="none" stroke="red" stroke-dasharray="4 0"'))).area == HOLED


def test_a_curve_may_be_its_own_clip():
    disc = '<circle cx="50" cy="50" r="10"/>'
    assert read(page(clip(disc, disc))).area == read(page(disc)).area


def test_lines_are_read_if_the_file_gives_nothing_a_stroke():
    lines = '<line x2="4"/><line y2="3"/><line x1="4" y2="3"/>'
    assert read(page(lines)).area == 6


def test_many_shapes_are_within_the_bound_on_styles():
    hidden = '<rect class="a" style="fill: red; stroke: none"/>' * 3000
    assert (
        read(page(f"<style>g .a {{fill: none}}</style><defs>{hidden}</defs>{PLATE}")).area == WHOLE
    )


@pytest.mark.slow
def test_selectors_cannot_take_time_without_bound():
    body = f"<style>a {'g ' * 12}rect {{fill: none}}</style>{'<g>' * 60}{PLATE}{'</g>' * 60}"
    with pytest.raises(study.InputError, match="too many styles"):
        read(page(body))


@pytest.mark.browser
def test_a_browser_shows_the_same_areas(chromium, tmp_path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        tab = browser.new_page(viewport={"width": 100, "height": 100}, device_scale_factor=4)
        for body, area in SHOWN:
            tab.goto((tmp_path / page(body)).as_uri())
            dark = (imread(io.BytesIO(tab.screenshot()))[..., 0] < 0.4).sum() / 16
            assert dark == pytest.approx(area, abs=3), body
