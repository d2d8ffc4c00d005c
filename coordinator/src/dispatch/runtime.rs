//! Starts and stops the actors. The journal's has a thread of its own, as it waits for the disk.

use std::rc::Rc;
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use actix::{Actor, Addr, Arbiter, AsyncContext, Context, System};
use tokio::sync::oneshot;

use super::dispatch_actor::DispatchActor;
use super::dispatcher::{Dispatcher, Policy};
use super::inputs::Inputs;
use super::journal_actor::{Close, JournalActor};
use super::local_queue::LocalQueue;
use super::nats_listener::StatusSource;
use super::nats_queue::NatsQueue;
use super::queue::{Listeners, Queue};
use super::roster_actor::RosterActor;
use super::{FarmSetup, Workers};
use crate::failure::Failure;

/// What the study's threads reach the actors by.
pub struct Handles {
    pub inputs: Arc<Inputs>,
    pub journal: Addr<JournalActor>,
    pub refusal: Arc<OnceLock<String>>,
}

pub struct Runtime {
    /// Carries whether the study finished.
    stop: oneshot::Sender<bool>,
    thread: JoinHandle<()>,
}

impl Runtime {
    pub fn start(setup: FarmSetup) -> Result<(Self, Handles), Failure> {
        let (ready, wait_until_ready) = mpsc::channel();
        let (stop, stopped) = oneshot::channel();
        let serve = async move || {
            let disk = Arbiter::new();
            match start_actors(setup, &disk).await {
                Ok((handles, queue)) => {
                    let journal = handles.journal.clone();
                    ready.send(Ok(handles)).ok();
                    let finished = stopped.await.unwrap_or(false);
                    journal.send(Close { finished }).await.ok();
                    queue.close().await;
                }
                Err(failure) => drop(ready.send(Err(failure))),
            }
            disk.stop();
            disk.join().ok();
        };
        let thread = std::thread::Builder::new()
            .name("dispatch".into())
            .spawn(move || System::new().block_on(serve()))
            .map_err(|error| Failure::Other(format!("cannot start a thread: {error}")))?;
        let handles =
            wait_until_ready.recv().map_err(|_| Failure::Other("dispatch did not start".into()))??;
        Ok((Self { stop, thread }, handles))
    }

    pub fn stop(self, study_finished: bool) {
        self.stop.send(study_finished).ok();
        self.thread.join().ok();
    }
}

async fn start_actors(setup: FarmSetup, disk: &Arbiter) -> Result<(Handles, Rc<dyn Queue>), Failure> {
    let FarmSetup { journal, workers, max_attempts, name, progress, metrics } = setup;
    let job = journal.job();
    let ack_wait = match &workers {
        Workers::InProcess(_) => None,
        Workers::Nats(options) => Some(options.ack_wait),
    };
    let context = Context::new();
    let dispatch: Addr<DispatchActor> = context.address();
    let roster = RosterActor::new(job, ack_wait, dispatch.clone(), metrics.clone(), progress.clone());
    let roster_context = Context::new();
    let listeners = Listeners { dispatch: dispatch.clone(), roster: roster_context.address() };
    let queue: Rc<dyn Queue> = match workers {
        Workers::InProcess(engine) => Rc::new(LocalQueue::open(engine, listeners)),
        Workers::Nats(options) => {
            let status = StatusSource { name, progress, metrics: metrics.clone() };
            Rc::new(NatsQueue::open(*options, job, listeners, status).await?)
        }
    };
    roster_context.run(roster);
    let journal = JournalActor::new(journal, dispatch.clone(), metrics.clone());
    let journal = JournalActor::start_in_arbiter(&disk.handle(), |_| journal);
    let (inputs, refusal) = (Arc::<Inputs>::default(), Arc::<OnceLock<String>>::default());
    context.run(DispatchActor {
        dispatcher: Dispatcher::new(Policy { ack_wait: ack_wait.unwrap_or(Duration::ZERO), max_attempts }),
        job,
        queue: queue.clone(),
        journal: journal.clone(),
        metrics,
        inputs: inputs.clone(),
        started: Instant::now(),
        halted: false,
        refusal: refusal.clone(),
    });
    Ok((Handles { inputs, journal, refusal }, queue))
}
