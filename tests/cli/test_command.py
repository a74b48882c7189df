import math
import subprocess
import sys
from fractions import Fraction

import pytest

from pamirjit.problems import SAMPLES

MODEL = """
import numpy as np
import pamirjit as pj

print("loading")
wedge = pj.Iterated([(0, 1), (0, lambda x: x[0])])
def first(x): return x[0]
def bell(x, k): return np.exp(-k * x[0] ** 2)
def weighted(x, w, name): return np.dot(w, x) * (3 if name == "abc" else 0)
def batch(x): return x[:, 0]
def waves(x): return np.exp(1j * x[0]), 2j
def nowhere(x): return np.log(-x[0])
def angry(x): raise KeyError("two\\nlines")
def quits(x): raise SystemExit(0)
def faint(x): return -5000 - 0.5 * np.sum((x - 3) ** 2)
"""


@pytest.mark.parametrize(
    ("line", "exact"),
    [
        ("first --dim 3", 1 / 2),
        ("first --lower -1e-3 --upper 1 2", (1 - 1e-6) / 2 * 2.001),
        ("first --lower -1/2 --upper -.25 --dim 2 --tile --order 3 --levels 1", -3 / 128),
        ("bell --lower -inf --upper inf --args 4", math.sqrt(math.pi) / 2),
        ("bell --lower -Infinity --upper 0 --args 1e0 --points -0.5", math.sqrt(math.pi) / 2),
        ("first --simplex standard --dim 3", 1 / 24),
        ("first --simplex kuhn --dim 2 --subdivision recursive", 1 / 3),
        ("first --simplex -3,0 0,0 0,2", -3),
        ("first --domain wedge", 1 / 3),
        ("weighted --dim 2 --args [1,-3] abc", -3),
        ("weighted --dim 2 --args [1/3,-1e0] abc", -1),
        ("first --lower \N{MINUS SIGN}2", -3 / 2),
        ("batch --dim 2 --vectorized --workers 1 --max-memory 16M --max-eval 1e6", 1 / 2),
    ],
)
def test_domains_and_arguments(command, line, exact):
    done = command(f"model.py:{line} --json", MODEL)
    assert (done.status, done.err) == (0, "loading\n")
    assert done.json["estimate"] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("word", ["-1x", "-info"])
def test_a_word_that_starts_as_a_negative_number_arrives_as_typed(command, tmp_path, word):
    line = f"model.py:f --dim 1 --args {word} --checkpoint {word} --json"
    done = command(line, "def f(x, word): return len(word) * x[0]")
    assert done.json["estimate"] == pytest.approx(len(word) / 2)
    assert (tmp_path / word).exists()


def test_the_papers_inputs_print_the_whole_table(command):
    done = command("two-gaussians --dim 1 --order 3 --levels 12")
    rows = [line.split() for line in done.out.split("\n\n")[1].splitlines()[1:]]
    assert [row[:2] for row in rows] == [[f"{n + 1}", f"{2**n:,}"] for n in range(12)]
    assert done.status == 0 and "errsum" in done.out and "exact" in done.out


def test_samples_are_listed_and_run_to_their_own_tolerance(command):
    assert [line.split()[0] for line in command("--list").out.splitlines()] == list(SAMPLES)
    record = command("arcsine --json").json
    assert record["estimate"] == pytest.approx(math.pi / 2, rel=1e-8)
    assert sum(level["nfev"] for level in record["levels"]) == record["nfev"]


def test_a_logarithm_in_many_dimensions(command):
    line = "model.py:faint --dim 12 --lower -inf --upper inf --log --rtol 1e-3"
    record, exact = command(f"{line} --json", MODEL).json, 6 * math.log(2 * math.pi) - 5000
    assert (record["method"], record["estimate"]) == ("qmc", 0)
    assert abs(record["log_estimate"] - exact) <= record["log_error"] <= 1e-3
    assert "-4988.97" in command(line, MODEL).out


def test_the_method_and_its_seed(command):
    def run(options):
        return command(f"two-gaussians --dim 2 --rtol 1e-3 --json {options}").json

    first, again, other = (run(f"--method qmc {seed}") for seed in ("", "--seed 0", "--seed -7"))
    assert first["estimate"] == again["estimate"] != other["estimate"]
    assert other["estimate"] == pytest.approx(other["exact"], rel=1e-3)
    assert (other["method"], run("--method adaptive")["method"]) == ("qmc", "adaptive")


def test_json_is_strict_for_complex_arrays_and_nan(command):
    first, second = command("model.py:waves --dim 1 --json", MODEL).json["estimate"]
    assert first == pytest.approx({"real": math.sin(1), "imag": 1 - math.cos(1)})
    assert second == pytest.approx({"real": 0, "imag": 2})
    done = command("model.py:nowhere --dim 1 --json", MODEL)
    assert (done.status, done.json["estimate"], done.json["error"]) == (1, "NaN", "Infinity")
    assert done.err.splitlines()[1:] == [f"pamirjit: nonfinite: {done.json['message']}"]


def test_limits_keep_their_digits_in_double_double(command):
    line = "model.py:first --upper 0.1 --precision double-double --order 3 --levels 1 --json"
    assert abs(Fraction(command(line, MODEL).json["precise"]) - Fraction(1, 200)) < 1e-30


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "name FILE.py:FUNCTION"),
        ("arcsin", "did you mean arcsine?"),
        ("model.py", "model.py:f"),
        ("c:model.py", "c:model.py:f"),
        ("~no_such_user/model.py:f --dim 1", "cannot read ~no_such_user"),
        ("absent.py:f --dim 1", "cannot read absent.py"),
        ("model.py:frist --dim 1", "it defines first, bell"),
        ("model.py:first", "give a domain"),
        ("model.py:first --dim 0", "dim"),
        ("model.py:first --lower 0 0 --upper 1 1 1", "--lower has 2 limits"),
        ("model.py:first --upper 1,5", "'1,5' is not a number"),
        ("model.py:first --upper nan", "upper"),
        ("model.py:first --simplex 0,0 1", "equally many"),
        ("model.py:first --simplex kuhn", "needs --dim"),
        ("model.py:first --domain wedge --dim 2", "--dim cannot"),
        ("model.py:bell --dim 1", "cannot be called"),
        ("model.py:angry --dim 1", "model.py, line 13: KeyError"),
        ("model.py:quits --dim 1", "model.py, line 14: SystemExit"),
        ("model.py:batch --dim 1", "array. x is one point"),
        ("model.py:weighted --dim 2 --args [1, 2] abc", "'[1,' is not a list"),
        ("arcsine --rtol 1e-3 --eps 1", "--rtol is for"),
        ("arcsine --rtol -1e-3", "rtol must be"),
        ("arcsine --seed 0 --levels 3", "--seed is for"),
        ("arcsine --seed 1.5", "invalid int value"),
        ("arcsine --method vegas", "invalid choice"),
        ("arcsine --method qmc --split all", "cannot take"),
        ("arcsine --log", "--log cannot"),
        ("model.py:first --dim 1001", "the most is 1,000"),
        ("arcsine --upper 2", "--upper cannot"),
        ("arcsine --max-memory lots", "number of bytes"),
        ("arcsine --frobnicate", "unrecognized"),
    ],
)
def test_an_error_is_one_line(command, line, words):
    done = command(line, MODEL.replace('print("loading")', ""))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert done.err.startswith("pamirjit: error: ") and words in done.err


def test_a_run_resumes_from_its_checkpoint(command):
    line = "two-gaussians --dim 2 --order 5 --levels 5 --json"
    whole = command(line).json
    part = command(f"{line} --checkpoint run.ckpt --max-eval {whole['nfev'] // 2}")
    assert (part.status, part.json["status"]) == (1, "max_eval")
    rest = command(f"{line} --checkpoint run.ckpt").json
    assert (rest["estimate"], rest["nfev"]) == (whole["estimate"], whole["nfev"])
    assert rest["levels"][0] == part.json["levels"][0]  # with its seconds, so it was not run again
    other = command("arcsine --checkpoint run.ckpt")
    assert other.status == 2 and other.err.count("\n") == 1


def test_a_traceback_on_request(command):
    assert "Traceback" in command("model.py:angry --dim 1 --traceback", MODEL).err


def test_an_interrupt_is_one_line(command):
    done = command("model.py:f --dim 1", "raise KeyboardInterrupt")
    assert (done.status, done.err) == (130, "pamirjit: interrupted: no result\n")


def test_help_does_not_wait_for_numpy_or_numba():
    line = [sys.executable, "-X", "importtime", "-m", "pamirjit", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "--thin-after" in done.stdout
    assert "numba" not in done.stderr and "numpy" not in done.stderr
