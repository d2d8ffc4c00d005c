//! The actor that keeps the [`Roster`], and the time: it tells dispatch when to look for losses.

use std::time::{Duration, Instant};

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message};
use contango_protocol::message::{HEARTBEAT_INTERVAL, Heartbeat, JobId, TaskId};

use super::dispatch_actor::{DispatchActor, ToDispatch};
use super::dispatcher::Time;
use super::roster::Roster;
use crate::metrics::FarmMetrics;
use contango_study::progress::Progress;

/// Workers answer a roll call well within this.
const FIRST_NOTICE: Duration = Duration::from_secs(1);
const NOTICE_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Message)]
#[rtype(result = "()")]
pub enum ToRoster {
    Heartbeat(Heartbeat),
    Connected(bool),
}

pub struct RosterActor {
    roster: Roster,
    job: JobId,
    /// `None` for the worker in this process, which cannot be lost.
    timeout: Option<Duration>,
    dispatch: Addr<DispatchActor>,
    metrics: FarmMetrics,
    progress: Progress,
    started: Instant,
    connected: bool,
    last_tick: Time,
    next_notice: Time,
}

impl RosterActor {
    pub fn new(
        job: JobId,
        timeout: Option<Duration>,
        dispatch: Addr<DispatchActor>,
        metrics: FarmMetrics,
        progress: Progress,
    ) -> Self {
        Self {
            roster: Roster::default(),
            job,
            timeout,
            dispatch,
            metrics,
            progress,
            started: Instant::now(),
            connected: true,
            last_tick: Time::ZERO,
            next_notice: FIRST_NOTICE,
        }
    }

    fn on_heartbeat(&mut self, Heartbeat { worker, slots, held, idle_millis, .. }: Heartbeat) {
        let ours: Vec<TaskId> =
            held.iter().filter(|(job, _)| *job == self.job).map(|&(_, task)| task).collect();
        match (self.timeout, self.roster.contains(&worker), slots) {
            (Some(_), false, 1..) => tracing::info!(job = %self.job, %worker, slots, "a worker joined"),
            (Some(_), true, 0) => tracing::info!(job = %self.job, %worker, "a worker is leaving"),
            _ => {}
        }
        if self.roster.capacity().workers == 0 && slots > 0 {
            self.progress.restart_estimate();
        }
        self.roster.on_heartbeat(self.started.elapsed(), &worker, slots as usize, held.len() - ours.len());
        self.announce_capacity();
        self.dispatch.do_send(ToDispatch::Heartbeat {
            worker,
            held: ours,
            idle: Duration::from_millis(idle_millis),
        });
    }

    fn on_tick(&mut self, timeout: Duration) {
        if !self.connected {
            return;
        }
        let now = self.started.elapsed();
        if now > std::mem::replace(&mut self.last_tick, now) + timeout / 2 {
            self.roster.on_resumed(now);
            self.dispatch.do_send(ToDispatch::Resumed);
        }
        for worker in self.roster.expire(now, timeout) {
            tracing::warn!(job = %self.job, %worker, "lost a worker");
            self.metrics.workers_lost.inc();
        }
        if self.roster.capacity().workers > 0 {
            self.next_notice = now;
        } else if now >= self.next_notice {
            tracing::warn!(job = %self.job, "waiting for workers: start one with `contango-worker --nats URL`");
            self.next_notice = now + NOTICE_INTERVAL;
        }
        self.announce_capacity();
        self.dispatch.do_send(ToDispatch::Tick);
    }

    fn announce_capacity(&self) {
        let capacity = self.roster.capacity();
        self.metrics.set_capacity(capacity);
        self.dispatch.do_send(ToDispatch::Capacity(capacity));
    }
}

impl Actor for RosterActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.metrics.connected.set(1.0);
        if let Some(timeout) = self.timeout {
            context.run_interval(HEARTBEAT_INTERVAL, move |actor, _| actor.on_tick(timeout));
        }
    }
}

impl Handler<ToRoster> for RosterActor {
    type Result = ();

    fn handle(&mut self, message: ToRoster, _: &mut Context<Self>) {
        match message {
            ToRoster::Heartbeat(heartbeat) => self.on_heartbeat(heartbeat),
            ToRoster::Connected(connected) => {
                self.connected = connected;
                self.metrics.connected.set(f64::from(connected));
                self.roster.on_resumed(self.started.elapsed());
                self.dispatch.do_send(ToDispatch::Resumed);
            }
        }
    }
}
