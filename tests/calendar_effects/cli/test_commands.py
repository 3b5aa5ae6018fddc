import contextlib
import errno
import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import RUN_EXAMPLE, cli, cli_json, random_prices, saved

EXAMPLE = (*RUN_EXAMPLE, "--permutations", "199")


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=False, **options
    )


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_does_not_cost_the_report(flags):
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "calendar_effects", *EXAMPLE, "--format", "json", *flags]
    done = subprocess.run(map(str, words), stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert b"Traceback" not in done.stderr
    assert [path.name for path in Path("reports").iterdir()] == ["example_2020_weekday.json"]


def test_terminal_shows_answer_then_groups_then_published_tests():
    result = cli(*EXAMPLE, "--capm", "--no-report", "--verbose")
    places = [
        result.stdout.index(text)
        for text in (
            "Evidence of a weekday effect",
            "CAPM residuals",
            "Friday  ",
            "Asymptotic p ",
        )
    ]
    assert places == sorted(places)
    assert "Note:" in result.stderr and "Note:" not in result.stdout
    assert not Path("reports").exists()


def test_json_has_the_contracts_keys():
    study = cli_json(*EXAMPLE)
    assert (study["format"], study["effect"], list(study["models"])) == (1, "weekday", ["raw"])
    assert study["data"].keys() >= {
        "source",
        "start",
        "end",
        "days",
        "assets",
        "dropped_assets",
        "notes",
        "sha256",
    }
    assert study["groups"][0].keys() >= {
        "name",
        "days",
        "mean_bp",
        "mean_bp_interval",
        "volatility_bp",
    }
    raw = study["models"]["raw"]
    assert raw["published"]["ca_mod"].keys() >= {"statistic", "pvalue", "false_alarm_rate"}
    assert raw["verdict"].keys() >= {"pvalue", "reject", "components", "days", "assets"}
    facts = cli_json("inspect", saved(random_prices()))
    assert [
        facts[key] for key in ("layout", "kind", "value_column", "start", "days", "assets")
    ] == ["wide", "prices", None, "2020-01-06", 60, 3]


def test_inspect_and_markets_in_words():
    assert "Values:   prices" in cli("inspect", saved(random_prices())).stdout
    listed = [line.split()[0] for line in cli("markets").stdout.splitlines()[2:]]
    assert listed == [
        "cn",
        "us",
        "us-nasdaq100",
        "us-dow",
        "uk",
        "de",
        "fr",
        "jp",
        "hk",
        "in",
        "example",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run", "--market example"),
        ("run nope.csv", "nope.csv: no such file"),
        ("run --market mars --year 2020", "Choose from cn"),
        ("run --market cn", "Give --year"),
        ("run --market example --year 1950", "1990-01-03 to 2022-12-28"),
        ("run --market example --year 20", "four digits"),
        ("run --market example --year 2020 --start 2020-01-01", "not both"),
        ("run --market example --start 01/02/2020", "2015-06-30, 2015-06 or 2015"),
        ("run --market example --start 2020-01-06 --end 2020-01-10", "three weeks"),
        ("run --market example --effect tides", "Choose from weekday"),
        ("run --market example --alpha 5", "--alpha"),
        ("run --market example --seed -1", "--seed"),
        ("run --market example --permutations 99999999999", "2,000,000"),
        ("run --market example --year 2020 --metric nope", "metric 'nope'"),
        ("run --market example --format doc", "--format takes"),
        ("run --market example --kind prices", "applies to files"),
        ("run --market example --risk-free", "RF column"),
        ("scan --market example --years 2020-1990", "as in --years 1990-2020"),
        ("scan --market example --years 2020 --effect month", "three years"),
        ("scan --market example --jobs 0", "--jobs"),
        ("scan --market cn", "--years"),
        ("power --market example --year 2020 --group Caturday", "Monday"),
        ("simulate", "--table"),
        ("simulate --table 9", "S.7"),
        ("simulate --n 100 --p 5", "multiple of 3"),
        ("simulate --table 3 --test ec", "two groups"),
    ],
)
def test_bad_usage_exits_2_with_the_way_out(arguments, words):
    result = cli(*arguments.split(), code=2)
    assert words in result.stderr
    assert not result.stdout


def test_an_unwritable_folder_exits_1():
    Path("taken").write_text("a file")
    assert (
        "Cannot write taken" in cli(*EXAMPLE, "--out", "taken/x", "--format", "json", code=1).stderr
    )


def test_a_full_disk_damages_no_earlier_report(monkeypatch):
    cli(*EXAMPLE, "--format", "json,csv")
    before = {path: path.read_bytes() for path in Path("reports").iterdir()}
    answers = iter([None, OSError(errno.ENOSPC, "No space left on device")])

    def fsync(descriptor):
        if error := next(answers):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    assert "No space left" in cli(*EXAMPLE, "--format", "json,csv", "--seed", 1, code=1).stderr
    assert {path: path.read_bytes() for path in Path("reports").iterdir()} == before


def test_a_kill_in_mid_write_leaves_the_earlier_file():
    Path("kept.json").write_text("earlier")
    code = (
        "import os, pathlib;"
        "from calendar_effects.common.files import write_atomically as w; os.fsync ="
        " lambda _: os._exit(9); w({pathlib.Path('kept.json'): b'later'})"
    )
    assert python("-c", code).returncode == 9
    assert Path("kept.json").read_text() == "earlier"


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"]])
def test_help_imports_neither_numpy_nor_pandas(arguments):
    result = python("-X", "importtime", "-m", "calendar_effects", *arguments)
    assert result.returncode == 0 and "click" in result.stderr
    assert "numpy" not in result.stderr and "pandas" not in result.stderr


def test_an_ascii_console_gets_plain_letters():
    result = python(
        "-m",
        "calendar_effects",
        *EXAMPLE,
        "--no-report",
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert result.returncode == 0
    assert "Thursday" in result.stdout and "-23.7" in result.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_an_input_over_a_limit_is_refused_under_a_memory_cap():
    import resource

    # 3 GiB unpacked, from 3 MB: members of a gzip file may simply follow one another.
    Path("huge.csv.gz").write_bytes(gzip.compress(b"2020-01-02,1\n" * 2**20) * 240)
    days = pd.date_range("1900-01-01", periods=45_000)
    pd.DataFrame({"date": days, "ticker": range(len(days)), "close": 1.5}).to_csv(
        "sparse.csv", index=False
    )
    for name in ("huge.csv.gz", "sparse.csv"):
        result = python(
            *("-m", "calendar_effects", "run", name),
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (3 << 29, 3 << 29)),
        )
        assert (result.returncode, "over the limit" in result.stderr) == (2, True), result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_stops_cleanly():
    ours, theirs = os.openpty()
    words = [
        sys.executable,
        "-m",
        "calendar_effects",
        "run",
        "--market",
        "example",
        "--permutations",
        "999999",
    ]
    with subprocess.Popen(
        words,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        shown = b""
        while "━".encode() not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 130
    assert b"Interrupted" in shown and b"Traceback" not in shown
    assert not Path("reports").exists()
    assert b"Relabelling" not in shown
