//! Corrupt, oversized, repeated and late messages, and programs of another version.

use std::sync::Arc;

use contango_protocol::codec;
use contango_protocol::frame::{self, Version};
use contango_protocol::message::{Event, JobId, Order, Report};
use contango_protocol::nats::names;
use contango_protocol::task::Task;
use contango_tests::nats::NatsServer;
use contango_tests::process::eventually;
use futures_util::StreamExt;

use crate::rig::*;

fn job_id(run: &Run) -> JobId {
    JobId(u64::from_str_radix(&run.process.word_after("connected to NATS job="), 16).unwrap())
}

#[test]
fn corrupt_oversized_repeated_and_late_messages_change_nothing() {
    let Some(server) = NatsServer::start("bad messages") else { return };
    let mut run = Run::start(&server.url());
    let job = job_id(&run);
    let worker = block_on(async {
        let client = async_nats::connect(server.url()).await.unwrap();
        let mut reports = client.subscribe(names::reports(job)).await.unwrap();
        let endless_text =
            frame::seal_as(Version::CURRENT, &[&[0; 33][..], &codec::encode(&u64::MAX)].concat());
        for rubbish in [Vec::new(), b"hello".to_vec(), vec![0xFF; 900_000], endless_text.to_vec()] {
            for subject in [names::tasks(job), names::reports(job), "contango.workers.x".into()] {
                client.publish(subject, rubbish.clone().into()).await.unwrap();
            }
        }
        client.flush().await.unwrap();

        let worker = server.worker();
        let answer = loop {
            let message = reports.next().await.unwrap().payload;
            if let Ok(report @ Report { event: Event::Done(_), .. }) = frame::open(&message) {
                break report;
            }
        };
        let late =
            |attempt| frame::seal(&Report { attempt, event: Event::Failed("late".into()), ..answer.clone() });
        for message in (1..10).flat_map(|attempt| [frame::seal(&answer), late(attempt)]) {
            client.publish(names::reports(job), message).await.unwrap();
        }
        client.flush().await.unwrap();
        worker
    });
    assert_eq!(run.ends_undisturbed()["tasks"]["done"], UNDISTURBED.tasks);
    assert!(run.process.count("dropped a corrupt message") > 0);
    assert_eq!(
        worker.count("refused a task: corrupt message"),
        3,
        "the queue itself refuses the oversized one"
    );
}

#[test]
fn programs_of_another_numerics_version_say_so_and_compute_nothing() {
    let Some(server) = NatsServer::start("another version") else { return };
    let later = Version { numerics: Version::CURRENT.numerics + 1, ..Version::CURRENT };
    let publish = |subject: String, body: &[u8]| {
        block_on(async {
            let client = async_nats::connect(server.url()).await.unwrap();
            client.publish(subject, frame::seal_as(later, body)).await.unwrap();
            client.flush().await.unwrap();
        });
    };
    let mut run = Run::start(&server.url());
    let job = job_id(&run);
    publish("contango.workers.newer".into(), &[]);
    run.process.wait_for(&format!("a worker cannot compute for this run: it is of {later}"), 1);
    run.process.wait_for("waiting for workers", 1);
    run.process.signal("TERM");
    run.process.finish();

    let worker = server.worker();
    // The server may not have the worker's subscription yet.
    eventually(
        || worker.log(),
        || {
            publish(names::ROLL_CALL.into(), &[]);
            (worker.count(&format!("will not compute for a run: it is of {later}")) > 0).then_some(())
        },
    );
    let order = Order { job, attempt: 1, task: Arc::new(Task::Probe { label: 1, millis: 0 }) };
    publish(names::tasks(job), &codec::encode(&order));
    worker.wait_for(&format!("refused a task: it is of {later}"), 1);
    assert_eq!(worker.count(STARTED), 0);
}
