//! The script language: what it computes, and what it refuses.

use super::*;

const PATH: [f64; 4] = [0.9, 1.1, 0.8, 1.2];

#[test]
fn worked_paths() {
    for (text, cash) in [
        ("on dates { pay n + S }", [1.9, 3.1, 3.8, 5.2]),
        ("on dates { if S > 1 { pay 5%; stop } pay 1 }", [1.0, 0.05, 0.0, 0.0]),
        (
            "on dates { if S < 0.85 { pay 3 } else if not S > 1.15 { pay 2 } else { pay 1 } }",
            [2.0, 2.0, 3.0, 1.0],
        ),
        ("on dates { pay if 0.85 <= S < 1.15 or n == 3 then 1 else -1 }", [1.0, 1.0, 1.0, -1.0]),
        ("on dates { pay [4, 3, 2, 1][n] * years(start, date) * 365 }", [124.0, 192.0, 182.0, 122.0]),
        (
            "on dates { if n > 1 and S > S(dates[n - 1]) { pay close - close(first(dates)) } }",
            [0.0, 20.0, 0.0, 30.0],
        ),
        ("on last(dates) { pay highest(start) - lowest(dates[2]) + mean(dates) }", [0.0, 0.0, 0.0, 1.4]),
        ("on dates { pay sqrt(S * S) + exp(log(S)) - abs(1 - S) - max(0, S, 1) }", [0.7, 1.0, 0.4, 1.0]),
        ("let hit = false on dates { if S < 0.85 { hit = true } if hit { pay 1 } }", [0.0, 0.0, 1.0, 1.0]),
        ("let ups = 0 on dates { if S > 1 { ups = ups + 1 } if ups == 1 { pay 1 } }", [0.0, 1.0, 1.0, 0.0]),
        // Three tenths add up to a little more than 0.3.
        (
            "let sum = 0 on dates { if S > 0.85 { sum = sum + 0.1 } if sum > 0.3 { pay 9 } if sum >= 0.3 { pay 1 } }",
            [0.0, 0.0, 0.0, 1.0],
        ),
        (
            "let k = 0 on closes(start, dates[2]) { if S > 1 { k = k + 1 } } on last(dates) { pay k } # 21 closes",
            [0.0, 0.0, 0.0, 21.0],
        ),
        ("let x = 1 on dates { x = x * 2 } on dates { pay x }", [2.0, 4.0, 8.0, 16.0]),
    ] {
        assert_eq!(paid(&script(text, DATES), PATH), cash, "{text}");
    }
}

#[test]
fn parts_of_the_underlying_are_read_by_name() {
    let (markets, text) = (markets(), r#"on last(dates) { pay close("CL1") - close("cl2") + S("CL2") - S }"#);
    let spread = script(text, DATES).on(markets.underlying_named("worst(CL1, CL2)").unwrap());
    let [front, second] =
        ["CL1", "CL2"].map(|name| markets.level_of(&markets.series_named(name).unwrap()).unwrap());
    let close = |series: &Series, _| if series.to_string() == "CL1" { 1.1 } else { 1.2 };
    assert_eq!(paid_where(&markets, &spread, close)[3], rounded(1.1 * front - 1.2 * second + 0.1));
}

#[test]
fn a_fault_has_its_line_and_column() {
    let deep = format!("on dates {{ pay {}1{} }}", "(".repeat(40), ")".repeat(40));
    let long = format!("on closes(start, 2030-01-02) {{ pay S{} }} on dates {{}}", " + 1".repeat(1000));
    for (text, words) in [
        (
            "on dates {\n  pay S(last(dates))\n}",
            "line 2, column 9, at `last(dates))`: this looks ahead: 2020-04-16 is not known on 2020-01-16",
        ),
        (
            "let x = mean(dates) on dates { pay x }",
            "line 1, column 14, at `dates) on dates { pay x }`: this looks ahead",
        ),
        ("on dates { if S(start) > 2 { pay cupon } }", "column 34, at `cupon } }`: `cupon` is no parameter"),
        ("on dates { pay 1 / (S - 1) }", "this divisor can be zero"),
        ("on dates { pay log(S - 1) }", "too low for `log`"),
        ("on dates { if S { pay 1 } }", "this is a number, where a condition is needed"),
        ("on dates { if S = 1 { pay 1 } }", "equality is written `==`"),
        ("on dates { if S == 1 { pay 1 } }", "never exactly equal"),
        ("on dates { pay S(dates[n + 4]) }", "entries 1 to 4, and none numbered 5"),
        ("on dates { pay read(1) }", "`read` is no function"),
        ("on dates { dates = 1 }", "only a variable can be changed"),
        ("let d = start on dates { if S > 1 { d = date } }", "a date cannot depend on the path"),
        ("on dates { pay 1", "column 10, at `{ pay 1`: this `{` is not closed"),
        ("on dates { pay é }", "column 16"),
        ("let x = 9 on dates { x = x * x * x }", "beyond the limit of 1e18"),
        ("on 2020-01-16 { pay 1 }", "the script does not use \"dates\""),
        (&deep, "nested deeper than the limit of 32"),
        (&long, "passes the limit of 2000000 steps"),
        (&" ".repeat(70_000), "longer than the limit"),
    ] {
        let said = refusal(&markets(), &script(text, DATES));
        assert!(said.contains(words), "{text:.80}: {said}");
    }
}
