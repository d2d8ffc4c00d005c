//! Each trade's dates and state, as `check` shows them.

use contango_quant::Date;
use contango_quant::markets::Markets;
use contango_quant::products::{Flow, Payoff};
use contango_study::job::{Job, Product};

/// Without `--all`.
const TRADES_SHOWN: usize = 20;
const DATES_SHOWN: usize = 12;

pub fn lines(job: &Job, all: bool) -> Vec<String> {
    let (markets, shown) = (job.markets(), if all { usize::MAX } else { TRADES_SHOWN });
    let of_trade =
        |product: &Product| Some(describe(product, &markets.payoff(&product.deal).ok()?, &markets, all));
    let rest = job
        .products
        .len()
        .checked_sub(shown)
        .filter(|&rest| rest > 0)
        .map(|rest| format!("and {rest} more; --all lists them"));
    job.products.iter().take(shown).filter_map(of_trade).flatten().chain(rest).collect()
}

fn describe(
    Product { name, deal, .. }: &Product,
    payoff: &Payoff,
    markets: &Markets,
    all: bool,
) -> Vec<String> {
    let listed = |mut items: Vec<String>| {
        if items.len() > DATES_SHOWN && !all {
            let hidden = items.len() - DATES_SHOWN;
            items.splice(DATES_SHOWN - 2..items.len() - 2, [format!("{hidden} more")]);
        }
        items.join(", ")
    };
    let dated =
        |date: &Date| match payoff.flows.iter().find(|flow| flow.observed == *date && flow.paid != *date) {
            Some(flow) => format!("{date} (paid {})", flow.paid),
            None => date.to_string(),
        };
    let fixed = |flows: &[Flow]| {
        listed(
            flows
                .iter()
                .filter_map(|flow| Some(format!("{} on {}", (flow.fixed()? * 1e8).round() / 1e8, flow.paid)))
                .collect(),
        )
    };
    let (past, coming) =
        payoff.dates.split_at(payoff.dates.partition_point(|&date| date < markets.valuation_date));
    let facts = [
        (
            "struck",
            listed(
                payoff
                    .initial
                    .iter()
                    .map(|(series, level)| format!("{series} at {}", (level * 1e8).round() / 1e8))
                    .collect(),
            ),
        ),
        ("past dates", listed(past.iter().map(dated).collect())),
        ("dates", listed(coming.iter().map(dated).collect())),
        ("has paid", fixed(&payoff.settled)),
        ("will pay", fixed(&payoff.flows)),
        ("state", payoff.state.join("; ")),
    ];
    let heading = format!(
        "{name}: {} on {}, {}",
        deal.terms.kind(),
        deal.underlying,
        contango_report::status_words(payoff.status).unwrap_or("live")
    );
    let facts = facts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(label, text)| format!("  {label:<14} {text}"));
    [heading].into_iter().chain(facts).collect()
}
