//! Trades from a table, their underlyings, scripts and fixings.

use super::{Case, xlsx};

const KEYS: &str = "products=[
    { name = '17', type = 'note', notional = -1e6, underlying = 'worst(index, CL2)', dates = { first = 2020-03-16, every = '3m', count = 3 }, payment_lag = 3, coupon = { rate = 0.025, barrier = 0.7, memory = true }, call = 1.0, knock_in = 0.6 },
    { name = 'Old', type = 'autocallable', dates = [2020-03-16, 2020-06-16], barriers = [1.05, 0.8], coupon = 0.01, coupon_style = 'bullet' },
    { name = 'own', type = 'script', script = 'on End { pay max(S - k, 0) }', parameters = { end = 2020-06-16, k = 1.1 } },
]";
const ROWS: &str = "\
Trade ID,Type,Notional,Underlying,Dates,Dates First,Dates Every,Dates Count,Payment Lag,Coupon,Coupon Barrier (%),Coupon Memory,Call,Knock-in,Barriers,Coupon Style,Script,parameters.end,parameters.k
17,Note,-1000000,\"worst(index, CL2)\",,16/03/2020,3m,3,3,2.5%,70,Yes,100%,0.6,,,,,
Old,autocallable,,,16/03/2020; 16/06/2020,,,,,0.01,,,,,1.05|0.8,Bullet,,,
own,script,,,,,,,,,,,,,,,call,16/06/2020,1.1
";

fn with_book(name: &str, content: impl AsRef<[u8]>) -> Case {
    Case::new()
        .set("products=")
        .set("scripts.call='on End { pay max(S - k, 0) }'")
        .file(name, content)
        .set(&format!("book={name}"))
}

#[test]
fn a_row_is_the_trade_that_its_keys_would_be() {
    let expected = Case::new().set(KEYS).job().products;
    assert_eq!(with_book("book.csv", ROWS).job().products, expected);
    let european = ROWS
        .replace(',', "\t")
        .replace("index\t", "index,")
        .replace("2.5%", "2,5%")
        .replace("0.", "0,")
        .replace("1.", "1,");
    assert_eq!(with_book("book.tsv", format!("The desk's book\n\n{european}")).job().products, expected);
    let sheet = xlsx::sheet("name,type,option,strike,maturity\nput,european,Put,0.9,43906\n");
    let put = Case::new().set(
        "products=[{ name = 'put', type = 'european', option = 'put', strike = 0.9, maturity = 2020-03-16 }]",
    );
    assert_eq!(
        with_book("book.xlsx", xlsx::workbook(&[("Book", &sheet)])).job().products,
        put.job().products
    );
    assert_eq!(
        Case::new()
            .file("b.csv", ROWS.replace("call,16", "on end { pay k },16"))
            .set("book=b.csv")
            .job()
            .products
            .len(),
        8
    );
}

#[test]
fn a_rows_fault_names_the_row_the_trade_and_the_key() {
    for (old, new, words) in [
        (
            "Payment Lag",
            "Payment Lagg",
            "book.csv, row 2: product `17`, payment_lagg: unknown key; did you mean `payment_lag`?",
        ),
        ("1.05|0.8", "1.05|0.8|0.7", "book.csv, row 3: product `Old`, barriers: has 3 entries for 2 dates"),
        ("CL2", "NG2", "row 2: product `17`, underlying: \"NG2\" is none of index,"),
        (
            "call,16",
            "cal,16",
            "row 4: product `own`, script: `cal` is none of the job's `[scripts]`; did you mean `call`?",
        ),
        ("3m,3", "3m,30", "row 2: product `17`, dates: 2027-06-16 is beyond the last usable future"),
        ("Old,", "17,", "row 3: product `17`, name: another product has this name"),
        ("Barriers", "Coupon", "row 3: two columns give `coupon`"),
    ] {
        with_book("book.csv", ROWS.replace(old, new)).is_refused(&[words]);
    }
    let desk = with_book("book.csv", "name,type,maturity,Desk\nx,note,2020-06-16,Oil\n");
    desk.is_refused(&["desk: unknown key"]);
    desk.set("book.ignore=['desk']").job();
    with_book("book.csv", "name,type,maturity\nx,note,03/04/2020\n")
        .is_refused(&["row 2, column 3", "date_order"]);
}

#[test]
fn fixings_come_as_rows_or_as_columns() {
    let running = "products=[{ name = 'n', type = 'note', underlying = 'worst(index, CL1)', strike_date = 2019-11-15, maturity = 2020-06-16 }]";
    let with = |table: &str| Case::new().set(running).file("f.csv", table).set("market.fixings=f.csv");
    let rows =
        with("Date,Ticker,Close\n2019-11-15,Index,98.5\n2019-11-15,CL1,57.72\n2019-11-15,SPX,3120\n").job();
    assert_eq!(rows.fixings["CL1"].values().collect::<Vec<_>>(), [&57.72]);
    assert_eq!(
        with("date;INDEX;cl1;source\n14.11.2019;;;x\n15.11.2019;98,5;57,72;x\n").job().fixings,
        rows.fixings
    );
    with("date,level\n2019-11-15,98.5\n")
        .is_refused(&["product `n`, fixings: CL1 has no fixing on 2019-11-15"]);
    with("date,index,CL1\n2019-11-15,98.5,57.72\n2019-12-16,104,\n").warns("Today's fixing of index is 104");
}

#[test]
fn a_nearby_future_on_a_curve_with_a_gap_is_pointed_out() {
    let case = Case::options("contract,strike,vol\nCLH20,60,0.25\n")
        .file("futures.csv", "contract,price\nCLH20,59.85\nCLJ20,59.46\n")
        .set("macro=")
        .set("risk=");
    case.set("products=[{ name = 'n', type = 'note', underlying = 'CL1', maturity = 2020-03-16 }]")
        .warns("CL1 is counted along the futures table, which lacks: CLF20, CLG20");
}
