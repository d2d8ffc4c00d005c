//! Each feature of a note.

use super::*;

#[track_caller]
fn assert_paths(terms: &str, table: &[([f64; 4], [f64; 4])]) {
    table.iter().for_each(|&(path, cash)| assert_eq!(paid(&note(terms), path), cash, "{terms} on {path:?}"));
}

/// `(final level, repayment)`.
#[track_caller]
fn assert_repays(terms: &str, table: &[(f64, f64)]) {
    assert_paths(
        terms,
        &Vec::from_iter(table.iter().map(|&(level, cash)| ([1.0, 1.0, 1.0, level], [0.0, 0.0, 0.0, cash]))),
    );
}

#[test]
fn coupons() {
    let path = [0.9, 0.79, 0.7, 0.8];
    assert_paths("coupon = { rate = 0.02 }", &[(path, [0.02, 0.02, 0.02, 0.82])]);
    assert_paths("coupon = { rate = [0.01, 0.02, 0.0, 0.04] }", &[(path, [0.01, 0.02, 0.0, 0.84])]);
    assert_paths("coupon = { rate = 0.02, barrier = 0.8 }", &[(path, [0.02, 0.0, 0.0, 0.82])]);
    assert_paths(
        "coupon = { rate = 0.02, barrier = { first = 0.9, step = -0.1 } }",
        &[(path, [0.02, 0.0, 0.02, 0.82])],
    );
    let with_memory = [(path, [0.02, 0.0, 0.0, 0.86]), ([0.5, 0.9, 0.5, 0.5], [0.0, 0.04, 0.0, 0.5])];
    assert_paths("coupon = { rate = 0.02, barrier = 0.8, memory = true }", &with_memory);
    assert_paths("coupon = { rate = 0.05, dates = [2020-02-18] }", &[(path, [0.0, 0.05, 0.0, 0.8])]);
}

#[test]
fn calls() {
    let with_coupon =
        [([1.0, 1.2, 0.5, 0.5], [0.02, 1.02, 0.0, 0.0]), ([1.2, 0.99, 0.99, 0.99], [0.02, 0.02, 0.02, 1.01])];
    assert_paths("coupon = { rate = 0.02 }\ncall = { level = 1.0, from = 2 }", &with_coupon);
    let stepping = [
        ([0.99, 0.94, 0.9, 0.5], [0.0, 0.0, 1.15, 0.0]),
        ([0.8, 0.8, 0.8, 0.85], [0.0, 0.0, 0.0, 1.2]),
        ([0.8; 4], [0.0, 0.0, 0.0, 0.8]),
    ];
    assert_paths(
        "call = { level = { first = 1.0, step = -0.05 }, premium = { first = 0.05, step = 0.05 } }",
        &stepping,
    );
    assert_paths(
        "call = { level = 1.0, premium = 0.1, until = 1 }",
        &[([0.9, 1.2, 1.2, 1.2], [0.0, 0.0, 0.0, 1.0])],
    );
}

#[test]
fn knock_ins() {
    assert_paths(
        "knock_in = { level = 0.6 }",
        &[([0.5, 0.5, 0.5, 0.6], [0.0, 0.0, 0.0, 1.0]), ([1.0, 1.0, 1.0, 0.59], [0.0, 0.0, 0.0, 0.59])],
    );
    let daily = [
        ([0.6, 1.0, 1.0, 0.9], [0.0, 0.0, 0.0, 0.9]),
        ([0.61, 1.0, 1.0, 0.9], [0.0, 0.0, 0.0, 1.0]),
        ([0.5, 1.0, 1.0, 1.3], [0.0, 0.0, 0.0, 1.0]),
    ];
    assert_paths("knock_in = { level = 0.6, watch = 'daily' }", &daily);
    assert_repays("knock_in = { level = 0.6, watch = 'daily', touched = true }", &[(0.9, 0.9)]);
}

#[test]
fn redemptions() {
    assert_repays("", &[(1.2, 1.0), (0.7, 0.7)]);
    assert_repays("redemption = { participation = 1.5, cap = 1.2 }", &[(1.1, 1.15), (1.5, 1.2), (0.7, 0.7)]);
    assert_repays(
        "redemption = { participation = 0.8, floor = 0.95 }",
        &[(1.5, 1.4), (0.97, 0.97), (0.5, 0.95)],
    );
    assert_repays("redemption = { buffer = 0.1 }", &[(0.9, 1.0), (0.7, 0.8)]);
    assert_repays("redemption = { buffer = 0.2, geared = true }", &[(0.8, 1.0), (0.4, 0.5)]);
    assert_repays("redemption = { leverage = 2 }", &[(0.8, 0.6), (0.3, 0.0)]);
    assert_repays("redemption = { strike = 1.1, participation = 1 }", &[(1.3, 1.2), (1.0, 0.9)]);
    assert_repays(
        "redemption = { jump = 0.12, jump_level = 0.8, participation = 1 }",
        &[(0.8, 1.12), (1.3, 1.3), (0.79, 0.79)],
    );
    assert_repays(
        "in_units = true\nknock_in = { level = 60 }\nredemption = { jump = 0.1, jump_level = 105 }",
        &[(1.05, 1.1), (0.6, 1.0), (0.5, 0.5)],
    );
    // It lives for 122 days.
    assert_repays(
        "fee = 0.0365\nredemption = { participation = 1 }",
        &[(1.5, rounded(1.5 * (1.0 - 0.0122)))],
    );
}

#[test]
fn averages_and_a_forward_start() {
    let (path, tracker) = ([0.8, 1.2, 1.1, 1.5], "redemption = { participation = 1 }");
    assert_eq!(paid(&deal("note", &format!("maturity = [2020-03-16, 2020-04-16]\n{tracker}")), path)[3], 1.3);
    // The 23rd close back from the maturity is that of 2020-03-16.
    assert_eq!(
        paid(&note(&format!("final_average = 23\n{tracker}")), path)[3],
        rounded((1.1 + 22.0 * 1.5) / 23.0)
    );
    let struck = |dates: Dates, terms: &str| Deal {
        strike_date: Some(dates),
        ..deal("note", &format!("maturity = 2020-04-16\n{terms}"))
    };
    assert_eq!(paid(&struck(Dates::One(day(CLOSES[1])), tracker), path)[3], 1.25);
    assert_eq!(paid(&struck(Dates::List(vec![day(CLOSES[0]), day(CLOSES[1])]), tracker), path)[3], 1.5);
    // The low before the strike does not count, and the one after it does.
    let watched = struck(Dates::One(day(CLOSES[1])), "knock_in = { level = 0.7, watch = 'daily' }");
    assert_eq!(
        [[0.5, 1.2, 0.9, 0.96], [1.0, 1.2, 0.8, 0.96]].map(|path| paid(&watched, path)[3]),
        [1.0, 0.8]
    );
}

#[test]
fn underlyings() {
    let markets = markets();
    let on = |underlying: &str, terms: &str| {
        let close = |series: &Series, date| match (series, date == day("2020-02-03")) {
            (Series::Index, true) => 0.5,
            (Series::Index, false) => 0.9,
            _ => 1.2,
        };
        paid_where(&markets, &note(terms).on(markets.underlying_named(underlying).unwrap()), close)[3]
    };
    let all = [
        "index",
        "cl2",
        "CLZ20",
        "worst(index, CL1)",
        "best(index, CL1)",
        "basket(25% index, 0.75 CL1 early)",
        "basket(CL1, worst(CL2, index))",
    ];
    assert_eq!(
        all.map(|it| on(it, "redemption = { participation = 1 }")),
        [0.9, 1.2, 1.2, 0.9, 1.2, 1.125, 1.05]
    );
    let daily = |level| {
        format!("knock_in = {{ level = {level}, watch = 'daily' }}\nredemption = {{ strike = 1.25 }}")
    };
    assert_eq!([0.5, 0.49].map(|level| on("worst(index, CL1)", &daily(level))), [0.65, 1.0]);
    assert_eq!([0.85, 0.84].map(|level| on("basket(index, CL1)", &daily(level))), [0.8, 1.0]);

    let front = |name, date| {
        markets.future_of(&markets.series_named(name).unwrap(), day(date)).unwrap().contract.to_string()
    };
    assert_eq!(
        [
            front("CL1", "2020-01-21"),
            front("CL1 early", "2020-01-21"),
            front("CL1", "2020-01-22"),
            front("CL3", "2020-01-21")
        ],
        ["G20", "H20", "H20", "J20"]
    );
    assert!(
        refusal(&markets, &note("").on(markets.underlying_named("CLH20").unwrap()))
            .contains("CLH20 last trades on 2020-02-20")
    );
    assert!(
        refusal(&markets, &note("").on(markets.underlying_named("basket(50 CL1, 50 CL2)").unwrap()))
            .contains("add up to 1, not to 100")
    );
}

#[test]
fn schedules_payment_dates_and_the_funding_spread() {
    let markets = markets();
    let dates = |rule: &str| {
        Vec::from_iter(
            markets
                .payoff(&deal("note", &format!("dates = {rule}")))
                .unwrap()
                .dates
                .iter()
                .map(Date::to_string),
        )
        .join(" ")
    };
    assert_eq!(
        dates("{ first = 2020-01-31, every = 'monthly', count = 3 }"),
        "2020-01-31 2020-03-02 2020-03-31"
    );
    assert_eq!(dates("{ last = 2020-12-25, every = '6m', count = 2 }"), "2020-06-25 2020-12-28");
    assert_eq!(
        dates("{ first = 2020-01-16, every = '2d', last = 2020-01-23 }"),
        "2020-01-16 2020-01-21 2020-01-23"
    );

    let lagged = Deal { payment_lag: 3, funding_spread: 0.01, ..note("coupon = { rate = 0.02 }") };
    let flow = markets.payoff(&lagged).unwrap().flows[0];
    assert_eq!(
        (flow.paid, rounded(flow.discount)),
        (day("2020-01-22"), rounded((-0.0275_f64 * 37.0 / 365.0).exp()))
    );
    let listed = deal("note", "maturity = 2020-04-16\npayment_dates = 2020-05-01");
    assert_eq!(markets.payoff(&listed).unwrap().flows[0].paid, day("2020-05-01"));
}

#[test]
fn contradictions_are_refused_by_key() {
    for (terms, words) in [
        ("coupon = { rate = [0.01] }", "`coupon.rate`: has 1 entries for 4 dates"),
        ("coupon = { rate = 0.01, memory = true }", "`coupon.memory`"),
        ("call = { level = 1, from = 0 }", "`call.from`"),
        ("call = { level = 1, from = 5 }", "`call.from`"),
        ("maturity = 2020-03-02", "`dates`: 2020-04-16 is after the maturity"),
        ("redemption = { cap = 0.13 }", "`redemption.cap`"),
        ("redemption = { buffer = 10 }", "`redemption.buffer`"),
        ("in_units = true\nknock_in = { level = 0.6 }", "looks like a fraction"),
        ("fee = 1.5", "`fee`"),
        ("final_average = 0", "`final_average`"),
        ("payment_dates = 2020-05-01", "has 1 dates for 4 observations"),
    ] {
        let said = refusal(&markets(), &note(terms));
        assert!(said.contains(words), "{terms}: {said}");
    }
    for rule in [
        "every = '3m', last = 2020-06-01",
        "every = 'often', count = 2",
        "every = '1d', count = 4000000000",
        "every = '9y', count = 4000",
    ] {
        assert!(
            refusal(&markets(), &deal("note", &format!("dates = {{ first = 2020-01-16, {rule} }}")))
                .starts_with("`dates`"),
            "{rule}"
        );
    }
}
