import numpy as np
import pytest
from support import ROOT

from parsolve.errors import InputError
from parsolve.geometry.outlines.file import read_outline
from parsolve.geometry.outlines.spline import outline

PUBLIC = ROOT.parent / "shared" / "public"
POINTS = read_outline(ROOT / "jobs" / "naca2412.dat")
ROWS = [f"{z.real:.7f} {z.imag:.7f}" for z in [*POINTS, POINTS[0]]]
UPPER = ROWS[40::-1]
LOWER = ROWS[40:]


def read(folder, lines, encoding="utf-8", newline="\n"):
    path = folder / "shape.dat"
    path.write_bytes(newline.join(lines).encode(encoding))
    return read_outline(path)


def same(points, others):
    return np.array_equal(outline(points).arcs.coefficients, outline(others).arcs.coefficients)


def parted(separator, mark=".", form="{}"):
    return [form.format(row.replace(".", mark).replace(" ", separator)) for row in ROWS]


FORMS = {
    "tabs": parted("\t"),
    "commas": ["x,y", *parted(","), ",", ",,"],
    "commas and spaces": parted(", "),
    "semicolons": parted(";"),
    "decimal commas": parted(" ", ","),
    "decimal commas and semicolons": ["x;y", *parted(";", ",")],
    "quoted decimal commas": parted('","', ",", '"{}"'),
    "pairs in brackets": parted(",", form="({}),"),
    "constant z": parted(",", form="{},0"),
    "numbered": [f"{i} {row}" for i, row in enumerate(ROWS, 1)],
    "Fortran": [row.replace(" ", "D+00 ").replace("-0.", "-.") for row in ROWS],
    "typographic minus": [row.replace("-", "\u2212") for row in ROWS],
    "titles": ["NACA 2412", "2412", "2412 12 percent thick", *ROWS],
    "count": ["NACA 2412", "81", *ROWS],
    "domain": ["NACA 2412", "-2.0 3.0 -2.6 3.4", *ROWS],
    "comments": [ROWS[0] + " TE", ROWS[1] + " # aft", "! note", *ROWS[2:], "81 points", "End"],
    "open": ROWS[:-1],
    "clockwise": ROWS[::-1],
    "repeats": [row for row in ROWS for _ in range(2)],
    "Lednicer": ["NACA 2412", "41. 41.", "", *UPPER, "", *LOWER],
    "Lednicer without counts": [*UPPER, *LOWER],
    "Lednicer with one nose": [*UPPER, *LOWER[1:]],
    "Lednicer from the tail": [*UPPER[::-1], *LOWER[::-1]],
    "named surfaces": ["Upper surface", *UPPER, "Lower surface", *LOWER],
    "y before x": ["y,x", *(",".join(row.split()[::-1]) for row in ROWS)],
    "dots": ["NACA 2412", "1.0 ......", *ROWS[:40], "0.0 . . . .", *ROWS[40:], "1.0 \u2026"],
    "dashes": ["NACA 2412", "83", "1.0 ---", *ROWS, "-- 0.0"],
    "Lednicer with dots": ["NACA 2412", "42. 42.", "0 ....", *UPPER, *LOWER, "1.0 ...."],
    "brackets": [
        "{} ({})".format(*row.split()) if i in (0, 1, 30, 60, 80) else row
        for i, row in enumerate(ROWS)
    ],
    "footnote marks": [*ROWS[:9], ROWS[9] + " (1)", *ROWS[10:]],
    "remarks on the last points": [*ROWS[:70], *(row + " lower" for row in ROWS[70:])],
    "counted surfaces": ["NACA 2412", "41", *UPPER, "41", *LOWER],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_curve(tmp_path, form):
    assert same(read(tmp_path, FORMS[form]), POINTS)


@pytest.mark.parametrize("gap", [[], [""]])
@pytest.mark.parametrize(
    "note",
    [
        "12%_0% thickness and camber",
        "12 % thick",
        "12,5 % dick",
        "0.5% camber",
        "12 30% thickness and its place",
        "0.12 0.30 thickness and its place",
        "1945",
        "12 03 1998",
        "12.5 m2",
        "1. Abbott and von Doenhoff",
    ],
)
def test_a_note_after_the_points_may_begin_with_a_number(tmp_path, gap, note):
    for rows in (ROWS, [*UPPER, "", *LOWER]):
        assert same(read(tmp_path, ["NACA 2412", *rows, *gap, note]), POINTS)


@pytest.mark.parametrize("negatives", [range(81), [60]])
def test_brackets_that_may_be_a_minus_are_refused(tmp_path, negatives):
    lines = [
        row.replace("-", "(") + ")" if i in negatives and " -" in row else row
        for i, row in enumerate(ROWS)
    ]
    with pytest.raises(InputError, match="may stand for a minus"):
        read(tmp_path, lines)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding):
    assert same(read(tmp_path, ["Profil à 2°", *ROWS], encoding, "\r\n"), POINTS)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("3,3 0,1 0,0 1,0 2,0 3,0 3,1", [3 + 3j, 1j, 0, 1, 2, 3, 3 + 1j]),
        ("0,0 9,0 9,1 0,1", [0, 9, 9 + 1j, 1j]),
    ],
)
def test_whole_numbers_are_points_and_not_counts_or_decimals(tmp_path, rows, expected):
    assert read(tmp_path, rows.split()).tolist() == expected


@pytest.mark.parametrize("line", [1, 30, 81])
@pytest.mark.parametrize("text", ["0.5", "0.5 0.o1", "0.5 nan", "0.5 0.1 0.2", "0.5 (0.1)"])
def test_a_line_that_is_no_point_is_named(tmp_path, line, text):
    with pytest.raises(InputError, match=rf"shape.dat, line {line}:"):
        read(tmp_path, [*ROWS[: line - 1], text, *ROWS[line:]])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["title"], "no points"),
        (ROWS[:2], "three different"),
        ([*ROWS[:9], "flap", *ROWS[9:]], "line 10"),
        (["NACA", "41. 41.", *UPPER, *LOWER[:20]], "line 2.*truncated"),
        (["NACA", "81", *ROWS[:60]], "line 2.*60 points"),
        ([*ROWS, "999. 999.", "2 0", "3 0", "3 1"], "line 82.*another body"),
        ([*ROWS, "2 0", "3 0", "3 1"], "line 81.*repeats line 1,"),
        (parted(",", ","), "line 1.*4 numbers"),
        ([*ROWS[:9], "1,000 0,5", *ROWS[9:]], "line 10.*decimal mark"),
    ],
)
def test_ambiguous_files_are_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines)


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="needs the public samples")
def test_public_airfoils_have_corners_at_their_trailing_edges_alone():
    corners = {"e211_crlf.dat": 1, "aeropython_main.csv": 1, "tasopt-b.dat": 2}
    for name, count in (corners | {"sc20714_selig.dat": 2}).items():
        curve = outline(read_outline(PUBLIC / name))
        assert curve.at(curve.corners).real == pytest.approx([1] * count)
    assert same(*(read_outline(PUBLIC / f"sc20714_{order}.dat") for order in ("selig", "lednicer")))
