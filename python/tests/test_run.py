import datetime
import html
import json
import os
import pickle
import re
import shutil
import signal
import socket
import subprocess
import threading
import time

import contango
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import command, program

# More work than a test would wait for, after the same search.
ENDLESS = {"numerics.risk_paths": 1 << 27}


def test_a_run_gives_the_commands_bytes(result, reference):
    assert result.to_json().encode() == (reference / "results.json").read_bytes()
    assert result.to_html().encode() == (reference / "report.html").read_bytes()


def test_so_does_a_run_on_a_farm(job, reference, tmp_path):
    if not shutil.which("nats-server"):
        assert "CI" not in os.environ
        pytest.skip("needs nats-server")
    server = subprocess.Popen(
        ["nats-server", "-js", "-a", "127.0.0.1", "-p", "-1", "-sd", tmp_path], stderr=subprocess.PIPE, text=True
    )
    try:
        port = next(found[1] for line in server.stderr if (found := re.search(r"client connections on .*:(\d+)", line)))
        url = f"nats://127.0.0.1:{port}"
        worker = subprocess.Popen([program("contango-worker"), "--nats", url])
        try:
            assert contango.run(job, tmp_path / "out", nats=url).to_json() == (reference / "results.json").read_text()
        finally:
            worker.send_signal(signal.SIGINT)
            assert worker.wait(30) == 0
    finally:
        server.kill()
        server.communicate()
    assert json.loads((tmp_path / "out/run.json").read_text())["queue"] == "nats"


def test_each_csv_table_is_a_frame(result, reference):
    assert len(result.valuations) == 2
    for name, frame in result.tables.items():
        assert getattr(result, name) is frame
        if (file := reference / f"{name}.csv").exists():
            dates = [column for column in ("expiry", "date", "until", "observed", "paid") if column in frame]
            written = pd.read_csv(file, parse_dates=dates)
            pd.testing.assert_frame_equal(frame.fillna(np.nan), written, check_dtype=False, rtol=1e-12, atol=1e-18)
        else:
            assert frame.empty and len(frame.columns) > 1
    assert {file.stem for file in reference.glob("*.csv")} <= set(result.tables)


@pytest.mark.parametrize(
    "read",
    [
        pd.read_csv,
        lambda path: pd.read_csv(path, parse_dates=["expiry"], index_col="contract"),
        lambda path: pd.read_csv(path, dtype={"price": "float32", "strike": "float32", "contract": "category"}),
        lambda path: pd.read_csv(path).convert_dtypes().rename(columns=str.upper).iloc[::-1],
        lambda path: pl.read_csv(path, try_parse_dates=True),
        lambda path: pl.scan_csv(path, schema_overrides={"price": pl.Float32} if "options" not in path.name else {}),
    ],
)
def test_a_frame_gives_what_its_file_does(keys, read):
    frames = {name: read(keys["market"][name]) for name in ("futures", "futures_options")}
    assert contango.run(keys | {"market": keys["market"] | frames}).to_json() == contango.run(keys).to_json()


def test_a_frame_meets_the_checks_of_a_file(job, keys, tmp_path):
    curve = pd.read_csv(keys["market"]["futures"]).astype({"price": object})
    curve.loc[3, "price"] = "sixty"
    curve.to_csv(tmp_path / "curve.csv", index=False)
    refusal = command("check", job, "--set", f"market.futures={tmp_path}/curve.csv").stderr
    with pytest.raises(contango.InputError, match="row 5, column 3") as raised:
        contango.run(job, set={"market.futures": curve})
    assert f"error: {raised.value}\n" == refusal.replace(f"{tmp_path}/curve.csv", "the frame market.futures")


def test_a_book_of_notes_and_scripts_may_be_a_frame(keys):
    dates = "2020-01-16; 2020-02-14"
    script = "on dates { pay 0.01; if n == count(dates) { pay min(1, S) } }"
    book = pd.DataFrame(
        [
            {"name": "note", "type": "note", "dates": dates, "coupon.rate": 0.01},
            {"name": "script", "type": "script", "script": script, "parameters.dates": dates},
        ]
    )
    flows = contango.run(keys | {"products": None, "book": book}).cash_flows
    note, scripted = (flows[flows["product"] == name]["amount"].tolist() for name in book["name"])
    assert note[0] == pytest.approx(0.01) and 0.95 < note[1] < 1.01 and scripted == pytest.approx(note)


def test_numpy_and_dates_stand_for_plain_values(keys):
    put = keys["products"][0] | {"strike": np.float32(0.95), "maturity": np.datetime64("2020-02-14T00:00")}
    changes = {"seed": np.int64(1), "valuation_date": pd.Timestamp(datetime.date(2019, 12, 16)), "products": (put,)}
    assert contango.run(keys | changes).to_json() == contango.run(keys).to_json()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sede": 1}, "did you mean `seed`"),
        ({"seed": 2**70}, "seed"),
        ({"index": {"level": float("nan")}}, "index.level: must be a positive number"),
        ({"title": object()}, "title: a job cannot hold"),
        ({"market": {"futures": pd.DataFrame(), "rate": 0}}, "the frame market.futures"),
    ],
)
def test_bad_input_raises_with_its_cause(keys, changes, words):
    with pytest.raises(contango.InputError, match=words):
        contango.run(keys | changes)


def test_warnings_have_codes_and_strict_keeps_the_result(keys):
    keys["products"][0] |= {"strike": 95, "name": "=<b>"}
    with pytest.warns(contango.FigureWarning) as caught, pytest.raises(contango.StrictError, match="term-units") as raised:
        contango.run(keys, strict=True)
    assert [(it.message.code, it.filename) for it in caught] == [("term-units", __file__)]
    result = raised.value.result
    assert list(result.valuations["product"]) == ["=<b>"]
    assert html.escape(result.to_html()) in result._repr_html_() and "=<b>" not in result.to_html()
    assert contango.run(keys | {"accept_warnings": ["term-units"]}, strict=True).warnings["accepted"].all()


def test_an_earlier_result_stands_for_its_folder(job, result, reference):
    changes = {"market.index_options": None, "macro": None, "risk": None}
    later = contango.run(job, set=changes, earlier=result)
    assert later.to_json() == contango.run(job, set=changes, earlier=reference).to_json()
    assert later.model.parameters == result.model.parameters


def test_ctrl_c_stops_a_run_and_the_journal_resumes_it(job, reference, tmp_path):
    def interrupt_once_the_search_is_over(activity, done, status):
        if activity in ("Macro model", "Bumping vols", "Pricing"):
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        contango.run(job, tmp_path, set=ENDLESS, progress=interrupt_once_the_search_is_over)
    assert not (tmp_path / "results.json").exists()
    assert contango.run(job, tmp_path).to_json() == (reference / "results.json").read_text()
    assert json.loads((tmp_path / "run.json").read_text())["tasks"]["from_journal"] > 10


def test_other_threads_go_on_during_a_run_and_it_shows_a_bar(job, capsys):
    shown = []

    def interrupt_once_the_bar_shows():
        while "%" not in "".join(shown):
            time.sleep(0.01)
            shown.append(capsys.readouterr().err)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_once_the_bar_shows, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        contango.run(job, set=ENDLESS, progress=True, deadline="60")


def test_ctrl_c_stops_a_kept_model(result):
    put = {"type": "european", "option": "put", "strike": 1, "maturity": "2020-02-14"}
    with pytest.raises(KeyboardInterrupt):
        result.model.price(put, paths=1 << 28, progress=lambda *_: os.kill(os.getpid(), signal.SIGINT))


def test_the_metrics_address_is_free_for_the_next_run(keys):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    assert contango.run(keys, metrics=address).to_json() == contango.run(keys, metrics=address).to_json()


def test_a_result_can_go_to_another_process(result):
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_json(), copy.to_html(), repr(copy)) == (result.to_json(), result.to_html(), repr(result))
    assert copy.deltas.equals(result.deltas) and copy.model.to_json() == result.model.to_json()


def test_a_panic_is_an_exception():
    with pytest.raises(contango.InternalError, match="out of range"):
        contango._native.panic("out of range")


def test_a_forked_process_computes_too(keys):
    def everything():
        result = contango.run(keys)
        return result.to_json(), result.model.price(keys["products"]).to_json(), result.model.paths("2020-01-03").index.sum()

    before = everything()
    if (child := os.fork()) == 0:
        signal.alarm(60)
        is_same = False
        try:
            is_same = everything() == before
        finally:
            os._exit(0 if is_same else 1)
    assert os.waitpid(child, 0)[1] == 0
