//! The actor that owns the journal. Every outcome reaches the study through it, once it is written.

use std::collections::HashMap;
use std::sync::mpsc::Sender;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message};
use contango_protocol::message::TaskId;

use super::dispatch_actor::{DispatchActor, ToDispatch};
use super::dispatcher::Wanted;
use crate::journal::{Batch, Finished, Found, Journal, JournalError};
use crate::metrics::FarmMetrics;
use contango_study::farm::Halted;

/// Takes an outcome, with its position in the batch, to the thread that waits for it.
pub type Reply = Sender<Result<(usize, Found), Halted>>;

#[derive(Message)]
#[rtype(result = "()")]
pub enum ToJournal {
    Ask(Vec<Wanted>, Reply),
    Offer(Vec<Wanted>),
    Record(Finished),
    Log(Batch),
    Commit,
    Halt(String),
}

/// Writes what is pending and closes the journal, having pruned it if the study finished.
#[derive(Message)]
#[rtype(result = "()")]
pub struct Close {
    pub finished: bool,
}

pub struct JournalActor {
    /// `None` once closed.
    journal: Option<Journal>,
    dispatch: Addr<DispatchActor>,
    metrics: FarmMetrics,
    waiters: HashMap<TaskId, Vec<(usize, Reply)>>,
    unwritten: Vec<Finished>,
    unwritten_batches: Vec<Batch>,
    halted: Option<Halted>,
}

impl JournalActor {
    pub fn new(journal: Journal, dispatch: Addr<DispatchActor>, metrics: FarmMetrics) -> Self {
        Self {
            journal: Some(journal),
            dispatch,
            metrics,
            waiters: HashMap::new(),
            unwritten: Vec::new(),
            unwritten_batches: Vec::new(),
            halted: None,
        }
    }

    fn on_ask(&mut self, tasks: Vec<Wanted>, reply: &Reply) -> Result<(), JournalError> {
        let (Some(journal), None) = (&self.journal, &self.halted) else {
            reply.send(Err(self.halted.clone().unwrap_or_else(Halted::stopped))).ok();
            return Ok(());
        };
        self.metrics.requested.inc_by(tasks.len() as u64);
        let mut missing = Vec::new();
        for (position, wanted) in tasks.into_iter().enumerate() {
            let id = wanted.id;
            if let Some(waiters) = self.waiters.get_mut(&id) {
                waiters.push((position, reply.clone()));
            } else if let Some(found) = journal.find(id)? {
                self.metrics.from_journal.inc_by(found.from_earlier_run.into());
                reply.send(Ok((position, found))).ok();
            } else {
                self.waiters.insert(id, vec![(position, reply.clone())]);
                missing.push(wanted);
            }
        }
        self.dispatch.do_send(ToDispatch::Need(missing));
        Ok(())
    }

    fn on_offer(&self, mut tasks: Vec<Wanted>) {
        let Some(journal) = &self.journal else { return };
        tasks.retain(|Wanted { id, .. }| {
            !self.waiters.contains_key(id) && journal.contains(*id).is_ok_and(|has| !has)
        });
        self.dispatch.do_send(ToDispatch::Offer(tasks));
    }

    fn commit(&mut self) -> Result<(), JournalError> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        let finished = std::mem::take(&mut self.unwritten);
        journal.write(&finished, &std::mem::take(&mut self.unwritten_batches))?;
        for Finished { id, kind, worker, answer } in finished {
            tracing::debug!(job = %journal.job(), task = %id, %worker, kind, "task done");
            let waiters = self.waiters.remove(&id).unwrap_or_default();
            let outcomes = std::iter::repeat_n(answer.outcome, waiters.len());
            for ((position, reply), outcome) in waiters.into_iter().zip(outcomes) {
                reply.send(Ok((position, Found { outcome, from_earlier_run: false }))).ok();
            }
        }
        Ok(())
    }

    fn halt(&mut self, cause: String) {
        if self.halted.is_some() {
            return;
        }
        self.dispatch.do_send(ToDispatch::Halt(cause.clone()));
        let halted = self.halted.insert(Halted(cause));
        for (_, reply) in self.waiters.drain().flat_map(|(_, waiters)| waiters) {
            reply.send(Err(halted.clone())).ok();
        }
    }
}

impl Actor for JournalActor {
    type Context = Context<Self>;
}

impl Handler<ToJournal> for JournalActor {
    type Result = ();

    fn handle(&mut self, message: ToJournal, context: &mut Context<Self>) {
        match message {
            ToJournal::Ask(tasks, reply) => {
                if let Err(error) = self.on_ask(tasks, &reply) {
                    reply.send(Err(Halted(error.to_string()))).ok();
                    self.halt(error.to_string());
                }
            }
            ToJournal::Offer(tasks) => self.on_offer(tasks),
            ToJournal::Record(finished) => {
                // The commit goes to the back of the mailbox, so one serves every answer there.
                if self.unwritten.is_empty() {
                    context.address().do_send(ToJournal::Commit);
                }
                self.unwritten.push(finished);
            }
            ToJournal::Log(batch) => self.unwritten_batches.push(batch),
            ToJournal::Commit => self.commit().unwrap_or_else(|error| self.halt(error.to_string())),
            ToJournal::Halt(cause) => self.halt(cause),
        }
    }
}

impl Handler<Close> for JournalActor {
    type Result = ();

    fn handle(&mut self, Close { finished }: Close, _: &mut Context<Self>) {
        let written = self.commit();
        self.halt(Halted::stopped().0);
        let pruned = self.journal.take().filter(|_| finished).map_or(Ok(()), |mut journal| journal.prune());
        if let Err(error) = written.and(pruned) {
            tracing::warn!("{error}");
        }
    }
}
