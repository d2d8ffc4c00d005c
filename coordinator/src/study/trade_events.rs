//! What today's close, or an earlier one, has done to the book's trades.

use contango_quant::products::Status;

use crate::input::problems::{quoted, some_of};
use crate::job::Job;
use crate::warning::{Code, Warning};

const EVENTS: [(Status, Code, &str); 4] = [
    (
        Status::TouchedToday,
        Code::BarrierTouched,
        "Today's close is at or beyond the barrier, which counts as touched; add `touched = true`, or check `knock` and \
         `initial_level`",
    ),
    (Status::CalledToday, Code::TradeEvent, "Called at today's close, and worth what is paid today"),
    (Status::MaturesToday, Code::TradeEvent, "Maturing today, and worth what is paid today"),
    (Status::Ended, Code::TradeEnded, "Called or matured before today, and worth nothing"),
];

pub fn warnings(job: &Job) -> Vec<Warning> {
    let statuses: Vec<Status> =
        job.products.iter().map(|product| product.trade.status(&job.market)).collect();
    let warning = |&(status, code, what): &(Status, Code, &str)| {
        let trades = job.products.iter().zip(&statuses).filter(|&(_, &it)| it == status);
        let names: Vec<String> = trades.map(|(product, _)| quoted(&product.name)).collect();
        (!names.is_empty()).then(|| code.warning(format!("{what}: {}.", some_of(&names))))
    };
    EVENTS.iter().filter_map(warning).collect()
}
