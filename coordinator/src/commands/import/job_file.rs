//! The job file that an import writes.

use clap::ValueEnum;

use super::Commodity;

const LOCAL_VOL_ALONE: &str = "\
# Local volatility alone, which is all that the futures' smiles determine. To fit the rest to the
# report's spread options, import it with --calibrate.
[micro]
a = 0.0
beta = 0.0
chi = 0.0
rho = 0.0
kappa = 1.0
theta = 1.0
v0 = 1.0
";

const FREE_CURVE: &str = "\
# A number fixes a parameter. One with a range is fitted, and stays at its start unless the quotes
# give it a reason to move. With market.history, a and beta start from history's estimates.
[micro]
a = { start = 0.35, min = 0.0, max = 1.5 }     # mean reversion, per year
beta = { start = 0.01, min = 0.0, max = 0.25 } # decorrelation, per year between two futures
zeta = { start = 0.02, min = 0.0, max = 1.0 }  # the same, of their variances
chi = { start = 1.0, min = 0.0, max = 2.0 }    # vol of variance
rho = { start = 0.0, min = -0.8, max = 0.8 }   # correlation of a future with its variance
kappa = 1.0
theta = 1.0
v0 = 1.0
";

const NOTHING_TO_FIT: &str =
    "micro = { a = 0.0, beta = 0.0, zeta = 0.0, chi = 0.0, rho = 0.0 }  # nothing to fit them to\n";

pub fn text(commodities: &[Commodity], rate: f64, notes: &[String], calibrate: bool) -> String {
    let date = commodities[0].settled.date;
    let names: Vec<&str> = commodities.iter().map(|it| &it.rules.spec.name[..]).collect();
    let mut title = format!("{}, CME settlements of {date}", names.join(", "));
    title[..1].make_ascii_uppercase();
    let note = if notes.is_empty() {
        String::new()
    } else {
        format!("note = {}\n", toml::Value::from(notes.join(" ")))
    };
    let market = match commodities {
        [only] => format!("{}rate = {rate:?}\n", keys(only)),
        several => {
            let section = |it: &Commodity| {
                let micro = if calibrate && !it.can_be_fitted() { NOTHING_TO_FIT } else { "" };
                format!("\n[commodities.{}]\n{}{micro}", it.settled.root, keys(it))
            };
            format!(
                "rate = {rate:?}\n{}\n{}",
                several.iter().map(section).collect::<String>(),
                index_to_fill_in(several)
            )
        }
    };
    let micro = if calibrate { FREE_CURVE } else { LOCAL_VOL_ALONE };
    format!(
        r#"title = "{title}"
{note}valuation_date = {date}

# The report gives no expiry dates: those in the tables follow the exchange's rules.
[market]
{market}
{micro}"#
    )
}

fn keys(Commodity { settled, rules, tables }: &Commodity) -> String {
    let tables: String =
        tables.iter().map(|table| format!("{} = \"{}\"\n", table.key, table.file_name)).collect();
    let style =
        settled.exercise.to_possible_value().map(|style| format!("exercise = \"{}\"\n", style.get_name()));
    let tick = (settled.tick != rules.spec.tick).then(|| format!("tick = {}\n", settled.tick));
    [Some(tables), style, tick].into_iter().flatten().collect()
}

fn index_to_fill_in(commodities: &[Commodity]) -> String {
    let quantities: Vec<String> =
        commodities.iter().map(|it| format!("{} = {}", it.settled.root, it.rules.spec.lot_size)).collect();
    let (one, other) = (&commodities[0].settled.root, &commodities[1].settled.root);
    format!(
        "# To price trades, say how many units of each commodity their index holds, and give the correlation\n\
         # of each pair that has no history.\n\
         # [index]\n# quantities = {{ {} }}\n# [correlations]\n# {one}.{other} = 0.5\n",
        quantities.join(", ")
    )
}
