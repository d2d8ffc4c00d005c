//! The actor that runs a worker's slots and winds them down.

use std::rc::Rc;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, Message, ResponseFuture, WrapFuture};
use tokio::sync::watch;

use super::{Mode, Workshop, slot};

/// Winds the worker down to this mode, and is answered once every slot has closed.
#[derive(Message)]
#[rtype(result = "()")]
pub struct Wind(pub Mode);

pub struct IntakeActor {
    workshop: Rc<Workshop>,
    open_slots: watch::Sender<usize>,
}

impl IntakeActor {
    pub fn new(workshop: Rc<Workshop>) -> Self {
        Self { open_slots: watch::Sender::new(workshop.engine.slots()), workshop }
    }
}

impl Actor for IntakeActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        for index in 0..self.workshop.engine.slots() {
            // A task of its own, so that waking one slot does not poll the others.
            let slot = actix::spawn(slot::serve(self.workshop.clone(), index));
            context.spawn(
                slot.into_actor(self).map(|_, intake, _| intake.open_slots.send_modify(|open| *open -= 1)),
            );
        }
    }
}

impl Handler<Wind> for IntakeActor {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, Wind(mode): Wind, _: &mut Context<Self>) -> Self::Result {
        self.workshop.mode.send_replace(mode);
        let mut open_slots = self.open_slots.subscribe();
        Box::pin(async move { drop(open_slots.wait_for(|open| *open == 0).await) })
    }
}
