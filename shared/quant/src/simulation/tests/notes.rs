//! Notes and scripts: their smoothing against closed forms, and the paper's products written anew.

use super::*;
use crate::black::{normal_cdf, normal_pdf};
use crate::markets::Markets;
use crate::products::Deal;
use crate::testing::{deal, script};

const VOL: f64 = 0.3;

/// For each deal: its price, its delta for a move of the whole curve, and its change under each later local vol.
fn figures(
    deals: &[Deal],
    (dynamics, local_vols): (Dynamics, &[LocalVol]),
    paths: u32,
) -> Vec<Vec<Estimate>> {
    let markets = Markets::from(&testing::example());
    let payoffs: Vec<_> = deals.iter().map(|deal| markets.payoff(deal).unwrap()).collect();
    let schedule = Schedule::of_series(
        &markets,
        &markets.check_reach(&payoffs).unwrap(),
        &|_| Stepping::default(),
        false,
    )
    .unwrap();
    let book = Book::new(
        &schedule,
        &Models::single(&schedule, dynamics.with_zeta(None), local_vols),
        &markets,
        &payoffs,
        true,
    )
    .unwrap();
    let all = estimates((&schedule, dynamics, local_vols), blocks(16, paths, 2048), |simulation| {
        let BlockMeans { trades, changes, deltas, .. } =
            simulation.value(&book, crate::simulation::Asked::DELTAS).unwrap();
        let of_trade = |at: usize| {
            [trades[at].price, deltas.iter().map(|delta| delta[at]).sum()]
                .into_iter()
                .chain(changes.iter().map(move |it| it[at]))
        };
        (0..deals.len()).flat_map(of_trade).collect()
    });
    let with_bias = |(own, bias): (&[Estimate], f64)| {
        own.iter()
            .enumerate()
            .map(|(at, it)| it.widened(if at > 0 { bias * it.value } else { 0.0 }))
            .collect()
    };
    all.chunks(1 + local_vols.len()).zip(book.biases()).map(with_bias).collect()
}

/// The price and the delta of 1 that is paid on 2020-03-16 where a lognormal level is then at least `strike`.
fn digital(strike: f64, years: f64) -> [f64; 2] {
    let (deviation, discount) = (VOL * years.sqrt(), (-0.0175 * 91.0 / 365.0_f64).exp());
    let d2 = -strike.ln() / deviation - 0.5 * deviation;
    [discount * normal_cdf(d2), discount * normal_pdf(d2) / deviation]
}

#[test]
fn a_scripts_deltas_match_closed_forms_however_its_conditions_are_combined() {
    let (markets, years) = (Markets::from(&testing::example()), 91.0 / 365.0);
    let between = |low, high| [0, 1].map(|at| digital(low, years)[at] - digital(high, years)[at]);
    let front =
        ["CLJ20", "CLG20"].map(|name| markets.level_of(&markets.series_named(name).unwrap()).unwrap());
    let cases = [
        ("if S >= 1.05 { pay 1 }", "index", digital(1.05, years)),
        ("if S >= 0.9 and S < 1.2 { pay 1 }", "index", between(0.9, 1.2)),
        // The two ramps overlap almost wholly.
        ("if S >= 1.08 and S < 1.1 { pay 1 }", "index", between(1.08, 1.1)),
        ("if S >= 1.1 { if 100 * S > 110 { pay 1 } }", "index", digital(1.1, years)),
        ("if S >= 1.1 { stop } if not S < 1.08 { pay 1 }", "index", between(1.08, 1.1)),
        ("pay max(if S >= 1.1 then 1 else -1, 0)", "index", digital(1.1, years)),
        ("if log(S) >= 0.1 { pay 1 }", "index", digital(0.1_f64.exp(), years)),
        ("if S >= 0.9 { pay 1 }", "CL1", digital(0.9 * front[1] / front[0], years)),
    ];
    let deals = cases.map(|(text, on, _)| {
        script(&format!("on 2020-03-16 {{ {text} }}"), "").on(markets.underlying_named(on).unwrap())
    });
    for ((text, _, [price, delta]), got) in
        cases.into_iter().zip(figures(&deals, (LOGNORMAL, &[LocalVol::flat(0.0, VOL)]), 16_384))
    {
        println!("{text}: {got:?} against {price} and {delta}");
        assert_near(got[0], price, 1e-6);
        assert_near(got[1], delta, 0.0);
        assert!(got[1].stderr < 0.01 * delta.abs(), "{text}: {got:?}");
    }
}

#[test]
fn state_from_one_date_is_smoothed_with_the_call_of_that_date() {
    // It pays where the first level is under 1.1: `missed` is then 1, and the trade alive, by the same condition.
    let text = "let missed = 0
        on 2020-01-16 { if S < 1.1 { missed = 1 } else { stop } }
        on 2020-03-16 { pay missed }";
    let got = &figures(&[script(text, "")], (LOGNORMAL, &[LocalVol::flat(0.0, VOL)]), 16_384)[0];
    assert_near(got[1], -digital(1.1, 31.0 / 365.0)[1], 0.0);
}

#[test]
fn the_papers_products_have_the_same_figures_as_notes_and_scripts() {
    let dates = "dates = [2020-01-16, 2020-02-18, 2020-03-16]";
    let old = |style, strikes| {
        deal(
            "autocallable",
            &format!(
                "{dates}\nbarriers = [1.05, 1, 0.8]\ncoupon = 0.02\ncoupon_style = '{style}'\ncoupon_strikes = {strikes}"
            ),
        )
    };
    let new = |coupon| {
        deal(
            "note",
            &format!(
                "{dates}\ncoupon = {{ rate = 0.02{coupon} }}\ncall = {{ level = [1.05, 1], until = 2 }}\nredemption = {{ strike = 0.8, geared = true }}"
            ),
        )
    };
    let snowball = "let missed = 0
        on dates {
            if S > [1.05, 0.98, 0.9][n] { pay 2% * (missed + 1); missed = 0 } else { missed = missed + 1 }
            if n < 3 and S >= [1.05, 1][n] { pay 1; stop }
        }
        on last(dates) { pay min(1, S / 0.8) }";
    let pairs = [
        [old("bullet", "[]"), new("")],
        [old("digital", "[1.05, 0.98, 0.9]"), new(", barrier = [1.05, 0.98, 0.9]")],
        [old("snowball", "[1.05, 0.98, 0.9]"), new(", barrier = [1.05, 0.98, 0.9], memory = true")],
        [old("snowball", "[1.05, 0.98, 0.9]"), script(snowball, dates)],
        [
            deal(
                "athena",
                "call_date = 2020-01-16\nmaturity = 2020-03-16\ncall_level = 1\ncall_premium = 0.05\ncoupon = 0.025\nparticipation = 1.5\nbarrier = 0.85",
            ),
            deal(
                "note",
                "dates = [2020-01-16, 2020-03-16]\ncoupon.rate = [0.025, 0]\ncall = { level = 1, premium = 0.025, until = 1 }\nknock_in.level = 0.85\nredemption.participation = 1.5",
            ),
        ],
        [
            deal(
                "barrier",
                "option = 'put'\nknock = 'down-in'\nstrike = 1\nbarrier = 0.85\nmaturity = 2020-03-16",
            ),
            script(
                "let hit = false on closes(start, end) { if S <= 0.85 { hit = true } } on end { if hit { pay max(1 - S, 0) } }",
                "end = 2020-03-16",
            ),
        ],
    ];
    let fit = testing::fit(&testing::example(), PAPER.a, date(2020, 3, 16));
    let local_vols = [fit.local_vol.clone(), fit.bumped(|_, _| 0.002).local_vol];
    for pair in figures(pairs.as_flattened(), (PAPER, &local_vols), 8192).chunks(2) {
        assert!((pair[0][0].value - pair[1][0].value).abs() < 1e-6, "{pair:?}");
        pair[0]
            .iter()
            .zip(&pair[1])
            .for_each(|(old, new)| assert_near(new.widened(old.stderr), old.value, 0.0));
    }
}
