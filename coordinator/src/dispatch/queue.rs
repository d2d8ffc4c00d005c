//! What dispatch needs of whatever takes tasks to workers.

use std::rc::Rc;

use actix::Addr;
use contango_protocol::blob::Blob;
use contango_protocol::message::{Order, Report, TaskId};
use futures_util::future::LocalBoxFuture;

use super::dispatch_actor::DispatchActor;
use super::roster_actor::RosterActor;

/// Where a queue sends its news.
#[derive(Clone)]
pub struct Listeners {
    pub dispatch: Addr<DispatchActor>,
    pub roster: Addr<RosterActor>,
}

/// No method blocks. A queue may lose, repeat and reorder orders and reports.
pub trait Queue {
    /// Offers the order to the workers, with the blobs it names, and tells dispatch once it has.
    fn send(self: Rc<Self>, id: TaskId, order: Order, inputs: Vec<Blob>);

    /// Fetches the report that a `Stored` one stands for, and gives dispatch that or a failure.
    fn collect(self: Rc<Self>, report: Report);

    /// Withdraws what the job still has on the queue.
    fn close(self: Rc<Self>) -> LocalBoxFuture<'static, ()>;
}
