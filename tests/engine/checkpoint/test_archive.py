"""The checkpoint file: old ones open, and wrong ones are refused and left alone."""

import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj
from pamirjit.engine.checkpoint import archive

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")

KEPT = Path(__file__).with_name("kept")
MAKE = runpy.run_path(str(KEPT / "make.py"))
KEPT_CALLS, cone = MAKE["KEPT_CALLS"], MAKE["cone"]
SQUARE = pj.Box.unit(2)
SOUND = (KEPT / "integrate-1.ckpt").read_bytes()


def rewrite(path, change):
    blocks = [archive.Block.decode(piece) for piece in archive.read(str(path))]
    for block in blocks:
        change(block)
    archive.write(str(path), [block.encode() for block in blocks])


def from_another_python(block):
    if block.kind == "call":
        block.values.update(python="cpython-27", digests={})


def from_another_release(block):
    if block.kind == "regions":
        block.arrays["head.abandoned"] = block.arrays.pop("head.extra")


@pytest.mark.parametrize("change", [id, from_another_python, from_another_release])
@pytest.mark.parametrize(("version", "call"), [(v, c) for v in KEPT_CALLS for c in KEPT_CALLS[v]])
def test_an_old_file_resumes_to_the_right_integral_with_its_work_kept(
    tmp_path, version, call, change
):
    path = shutil.copy(KEPT / f"{call.__name__}-{version}.ckpt", tmp_path)
    rewrite(path, change)
    states = [b for b in map(archive.Block.decode, archive.read(path)) if b.kind == "state"]
    work = sum(block.arrays["tally"][0] + block.values.get("earlier", 0) for block in states)
    # This saves it again in the present format, and does nothing else.
    saved = call(checkpoint=path, max_eval=100)
    assert np.sum(saved.nfev) == work > 400
    if change is id:
        _, exact, rtol = KEPT_CALLS[version][call]
        result = call(checkpoint=path)
        assert np.all(result.success) and result.estimate == pytest.approx(exact, rel=rtol)
        # The levels that were complete still have their old times, so they were not done again.
        assert [level.seconds for level in saved.levels[:-1]] == [
            level.seconds for level in result.levels[: len(saved.levels) - 1]
        ]


def assert_refused(path, words, call):
    before = path.read_bytes()
    with pytest.raises(pj.CheckpointError, match=words):
        call(checkpoint=path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"x,y\n1,2\n", "not a pamirjit checkpoint"),
        (pickle.dumps({"level": 3}), "not a pamirjit checkpoint"),
        (SOUND[:20] + b"\3" + SOUND[21:], "version 3, newer"),
        (SOUND + b"\n", "damaged"),
    ],
    ids=["empty", "text", "pickle", "newer", "longer"],
)
def test_a_foreign_file_is_refused(tmp_path, content, words):
    (tmp_path / "run").write_bytes(content)
    assert_refused(tmp_path / "run", words, MAKE["integrate"])


@given(at=st.integers(1, len(SOUND) - 1), bit=st.integers(0, 7))
def test_any_cut_or_flipped_bit_is_refused(tmp_path_factory, at, bit):
    path = tmp_path_factory.mktemp("damage") / "run"
    path.write_bytes(SOUND[:at])
    assert_refused(path, "truncated", MAKE["integrate"])
    path.write_bytes(SOUND[:at] + bytes([SOUND[at] ^ 1 << bit]) + SOUND[at + 1 :])
    assert_refused(path, "damaged|newer|not a pamirjit", MAKE["integrate"])


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(pj.CheckpointError, match="not a regular file"):
        MAKE["integrate"](checkpoint=tmp_path)


def below(slope):
    return pj.Iterated([(0, 1), (0, lambda x: slope * x[0])])


def scaled(scale):
    return lambda a, b: scale * abs(a - b)


@pytest.mark.parametrize("change", [id, from_another_python])
@pytest.mark.parametrize(
    ("call", "first", "second", "words"),
    [
        (pj.integrate, {}, {"f": lambda x, radius: radius}, "integrand"),
        (pj.integrate, {}, {"args": 0.5}, "args"),
        (pj.integrate, {}, {"domain": pj.Box([0, 0], [1, 2])}, "domain"),
        (pj.integrate, {"domain": below(1.0)}, {"domain": below(0.5)}, "limits"),
        (pj.integrate, {}, {"rule": pj.rules.paper("box", 2, 5)}, "rule"),
        (pj.integrate, {}, {"points": [0.5, 0.5]}, "points"),
        (pj.integrate, {}, {"split": "all"}, r"split \(auto, not all\)"),
        (pj.integrate, {}, {"keep_regions": True}, "keep_regions"),
        (pj.pamir, {}, {"order": 5}, "rule"),
        (pj.pamir, {}, {"levels": 4}, r"levels \(5, not 4\)"),
        (pj.pamir, {}, {"eps": 0.1}, "eps"),
        (pj.pamir, {"thinning": scaled(1.0)}, {"thinning": scaled(2.0)}, "thinning"),
        (pj.pamir, {"thinning": scaled(1.0)}, {"thinning": "squared"}, "thinning"),
        (pj.integrate_many, {"rows": [(), ()]}, {"rows": [()]}, "rows"),
    ],
)
def test_another_call_is_refused_with_the_difference_named(
    tmp_path, call, first, second, words, change
):
    usual = {"f": cone, "domain": SQUARE, "args": 0.75, "max_eval": 2e4}
    call(checkpoint=tmp_path / "run", **(usual | first))
    rewrite(tmp_path / "run", change)
    assert_refused(tmp_path / "run", f"differs in: {words}", lambda **o: call(**usual | second | o))
    call(checkpoint=tmp_path / "run", **(usual | first))


def test_the_other_kind_of_call_is_refused(tmp_path):
    (tmp_path / "run").write_bytes(SOUND)
    assert_refused(tmp_path / "run", r"differs in: call \(integrate, not pamir\)\.", MAKE["pamir"])
