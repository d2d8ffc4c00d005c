import datetime
import json
import math
import pickle
from statistics import NormalDist

import contango
import numpy as np
import pandas as pd
import pytest
import tomllib
from conftest import PAPER, ROOT

CALL = {"type": "european", "option": "call", "strike": 1.0, "maturity": "2020-04-16"}


def figure(valuation, name="price"):
    row = valuation.valuations.iloc[0]
    return row[name], row[f"{name}_stderr"]


def agree(one, other):
    return abs(one[0] - other[0]) < 3.5 * math.hypot(one[1], other[1])


@pytest.fixture
def flat(keys):
    """Every future is lognormal with a vol of 30%, and they move as one."""
    options = pd.read_csv(keys["market"]["futures_options"]).assign(vol=0.3)
    micro = PAPER | {"a": 0, "beta": 0, "chi": 0}
    return contango.run(keys | {"micro": micro, "products": None}, set={"market.futures_options": options}).model


def test_price_delta_and_vega_are_blacks(flat):
    years, normal = 122 / 365, NormalDist()
    discount, d1 = math.exp(-0.0175 * years), 0.15 * math.sqrt(years)
    priced = flat.price(CALL, delta=True, vega=True, stderr=2e-5, risk_paths=65_536)
    assert figure(priced)[1] <= 2e-5
    # The Dupire grid's 0.3 bp of vol is worth 7e-6 of price, which these paths can resolve.
    assert agree(figure(priced), (discount * (2 * normal.cdf(d1) - 1), 2e-6))
    assert agree(figure(priced, "index_delta"), (discount * normal.cdf(d1), 0))
    assert agree(figure(priced, "total_vega"), (discount * normal.pdf(d1) * math.sqrt(years), 0))


def test_further_risk_is_blacks(flat):
    years, normal = 122 / 365, NormalDist()
    discount, deviation = math.exp(-0.0175 * years), 0.3 * math.sqrt(years)
    scenario = {"name": "calm", "vols": -0.1}
    priced = flat.price(CALL, risk={"gamma": True}, scenarios=[scenario], risk_paths=65_536)
    greeks, moved = priced.greeks.iloc[0], priced.scenarios.iloc[0]
    gamma = discount * normal.pdf(deviation / 2) / deviation
    assert agree((greeks["index_gamma"], greeks["index_gamma_stderr"]), (gamma, 0))
    change = 2 * discount * (normal.cdf(deviation / 3) - normal.cdf(deviation / 2))
    assert agree((moved["change"], moved["stderr"]), (change, 2e-6))


def test_a_kept_model_prices_as_a_run_does(keys):
    note = tomllib.loads((ROOT / "examples/paper/job.toml").read_text())["products"][0]
    run = contango.run(keys | {"products": [note], "numerics": {"pricing_paths": 1 << 19}})
    assert run.model.horizon == datetime.date(2020, 9, 16)
    assert figure(run.model.price(note, paths=1 << 19)) == figure(run)
    quick = figure(run.model.price(note))
    assert quick[1] <= 2e-4 and agree(quick, figure(run))
    assert figure(run.model.with_seed(2).price(note)) != quick


def test_beyond_its_horizon_it_is_extended_and_keeps_its_parameters(keys):
    model = contango.run(keys).model
    longer = model.extended(CALL["maturity"])
    assert (str(model.horizon), str(longer.horizon)) == ("2020-02-14", CALL["maturity"])
    assert longer.parameters == model.parameters == PAPER
    assert agree(figure(longer.price(CALL)), figure(model.price(CALL)))


def test_a_saved_model_gives_the_same_bytes(result, tmp_path):
    result.model.save(tmp_path / "model.json")
    expected = result.model.price(CALL, delta=True, paths=8192).to_json()
    for model in (contango.Model.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result.model))):
        assert model.price(CALL, delta=True, paths=8192).to_json() == expected


def test_a_model_of_format_1_opens_and_gives_the_price_of_its_run():
    model = contango.Model.load(ROOT / "tests/released/model-format-1.json")
    assert model.parameters == PAPER
    assert agree(figure(model.price(CALL | {"maturity": "2020-02-14"})), (0.042572, 0.000047))


def test_a_damaged_model_is_refused(result, tmp_path):
    saved = json.loads(result.model.to_json())
    (crude,) = saved["commodities"]

    def changed(key, **values):
        return json.dumps(saved | {"commodities": [crude | {key: crude[key] | values}]})

    for text, words in [
        (changed("parameters", a=0.9), "has changed since it was saved"),
        (json.dumps(saved | {"model_format": 9}), "has format 9"),
        (changed("market", tick=-1), "market.tick"),
        (result.to_json(), "is no saved model"),
        (result.model.to_json()[:-100], "is no saved model"),
    ]:
        (tmp_path / "model.json").write_text(text)
        with pytest.raises(contango.InputError, match=f"model.json: .*{words}"):
            contango.Model.load(tmp_path / "model.json")


def test_trades_meet_the_checks_of_a_job(result):
    with pytest.raises(contango.InputError, match="`trade 1`, strke: unknown key; did you mean `strike`"):
        result.model.price(CALL | {"strke": 1})
    with pytest.raises(contango.InputError, match="nothing to price"):
        result.model.price([])
    with pytest.warns(contango.FigureWarning, match="term-units"):
        result.model.price(CALL | {"strike": 90}, paths=1000)


def test_paths_are_martingales_that_roll_into_the_index(result):
    paths = result.model.paths("2020-04-16")
    assert paths.futures.shape == (8192, 84, 5) and paths.contracts == ["CLG20", "CLH20", "CLJ20", "CLK20", "CLM20"]
    today = result.futures_used.set_index("contract")
    for number, contract in enumerate(paths.contracts):
        is_live = paths.dates <= np.datetime64(today.loc[contract, "expiry"])
        prices = paths.futures[:, :, number]
        assert (np.isnan(prices) == ~is_live).all() and (prices[:, 0] == np.float32(today.loc[contract, "price"])).all()
        assert agree(paths.estimate(prices[:, is_live][:, -1]), (today.loc[contract, "price"], 0))
    # After February's roll and before March's, the index holds the April future alone.
    start, end = np.searchsorted(paths.dates, np.array(["2020-02-14", "2020-03-05"], dtype="datetime64[D]"))
    april = paths.futures[:, :, paths.contracts.index("CLJ20")]
    np.testing.assert_allclose(paths.index[:, end] / paths.index[:, start], april[:, end] / april[:, start], rtol=1e-5)


def test_a_payoff_on_the_paths_has_the_products_price(result):
    paths = result.model.paths([CALL["maturity"]], 100_000)
    own = paths.estimate(paths.discount_factors[0] * np.maximum(paths.index[:, 0] / 100 - 1, 0))
    assert own.stderr < 2e-4 and agree(own, figure(result.model.price(CALL)))


@pytest.mark.parametrize(
    ("dates", "count", "words"),
    [
        (["2020-01-01"], 1000, "no business day"),
        (["2020-02-14", "2020-01-15"], 1000, "later than"),
        ([], 1000, "one or more"),
        ("2019-01-02", 1000, "before the valuation date"),
        ("soon", 1000, "no date"),
        ("2020-04-16", -1, "count"),
        ("2020-04-16", 1e8, "over the limit"),
    ],
)
def test_bad_requests_for_paths_are_refused(result, dates, count, words):
    with pytest.raises(contango.InputError, match=words):
        result.model.paths(dates, count)
