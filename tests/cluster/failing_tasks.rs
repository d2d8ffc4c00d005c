//! Tasks that cannot be computed end the run, with their cause.

use contango::dispatch::Workers;
use contango_protocol::task::{Outcome, Task};
use contango_study::farm::Farm;
use contango_tests::nats::NatsServer;
use contango_tests::process::eventually;
use contango_worker::compute::execute;
use contango_worker::engine::Engine;

use crate::rig::*;

#[test]
fn a_panic_on_a_farm_fails_the_run_with_its_cause() {
    let Some(server) = NatsServer::start("a panicking task") else { return };
    let _worker = OddWorker::start(&server.url(), 4, |_, _, _| panic!("index out of range"));
    let mut run = Run::start_with(&server.url(), &[("CONTANGO_MAX_ATTEMPTS", "2")]);
    let ended = run.process.finish();
    let message = ended.stderr.split_once("error: ").unwrap().1;
    assert_eq!(ended.code, Some(1));
    assert!(
        message.contains("at attempt 2") && message.contains("it panicked: index out of range"),
        "{message}"
    );
    assert!(!run.job.file("out/results.json").exists());
}

#[test]
fn in_process_repeats_are_computed_once_and_a_panic_halts_every_batch() {
    let engine = Engine::new(2, 0, |task, inputs, cache| match task {
        Task::Probe { label: 13, .. } => panic!("unlucky"),
        _ => execute(task, inputs, cache),
    });
    let bare = BareFarm::of(Workers::InProcess(engine.unwrap()));
    let run = |labels: &[u64]| {
        bare.farm.run(labels.iter().map(|&label| Task::Probe { label, millis: 5 }).collect(), &|_| Ok(()))
    };
    std::thread::scope(|scope| {
        for labels in [[1, 2, 1, 3], [3, 3, 4, 2]] {
            scope.spawn(move || {
                assert_eq!(run(&labels).unwrap(), labels.map(|label| Outcome::Probe { label }))
            });
        }
    });
    assert_eq!((run(&[]).unwrap(), bare.metrics.counts().done), (vec![], 4));
    assert!(run(&[13]).unwrap_err().0.contains("it panicked: unlucky"));
    assert!(run(&[1]).unwrap_err().0.contains("it panicked: unlucky"));
}

#[test]
fn a_task_that_kills_each_worker_is_given_up() {
    // One order for each of the two attempts, and one whose worker died before it could say so. The
    // server delivers each at most three times.
    const MOST_VICTIMS: usize = (2 + 1) * 3;
    let Some(server) = NatsServer::start("a worker-killing task") else { return };
    let bare = BareFarm::on(&server.url());
    std::thread::scope(|scope| {
        let batch =
            scope.spawn(|| bare.farm.run(vec![Task::Probe { label: 1, millis: 600_000 }], &|_| Ok(())));
        let mut victims = Vec::new();
        while !batch.is_finished() {
            let victim = server.worker();
            eventually(|| victim.log(), || (victim.count(STARTED) > 0 || batch.is_finished()).then_some(()));
            victims.extend((victim.count(STARTED) > 0).then(|| victim.word_after("worker=")));
            if victims.len() > MOST_VICTIMS {
                bare.farm.stop(false);
            }
        }
        assert!(victims.len() <= MOST_VICTIMS, "{victims:?}");
        let cause = batch.join().unwrap().unwrap_err().0;
        assert!(cause.contains("died while computing it") && cause.contains(&victims[1]), "{cause}");
    });
}
