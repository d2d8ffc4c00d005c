//! Large farms, and servers that allow little.

use std::sync::{Barrier, LazyLock};

use contango_protocol::task::{Outcome, Task};
use contango_study::farm::Farm;
use contango_tests::nats::{NatsServer, worker_command};
use contango_tests::process::{Process, eventually};

use crate::rig::*;

fn probes(count: usize) -> Vec<Task> {
    (0..count as u64).map(|label| Task::Probe { label, millis: 0 }).collect()
}

fn large_answer(numbers: usize) -> Outcome {
    Outcome::Spreads(vec![0.1; numbers])
}

#[test]
fn downloads_need_no_consumer_on_the_server() {
    let one_consumer = "accounts { FARM { jetstream { max_consumers: 1 }, users: [{ user: anyone }] } }
                        no_auth_user: anyone";
    let Some(server) = NatsServer::configured("few consumers", one_consumer, &[]) else { return };
    let _workers =
        [(); 8].map(|()| Process::spawn(worker_command(&server.url()).env("CONTANGO_CACHE_MB", "0")));
    let record = Run::start_with(&server.url(), &[("CONTANGO_MAX_ATTEMPTS", "1")]).ends_undisturbed();
    assert_eq!(record["retries"]["hindered"], 0);
}

#[test]
fn every_slot_works_and_answers_at_once_under_a_low_limit_of_unacknowledged_messages() {
    const SLOTS: usize = 320;
    static ALL_BUSY: LazyLock<Barrier> = LazyLock::new(|| Barrier::new(SLOTS));
    // The answers come to 80 MB, and the server cuts off a client that is 24 MB behind.
    let limits = "jetstream { limits { max_ack_pending: 10 } }, max_pending: 24MB";
    let Some(server) = NatsServer::configured("low limits", limits, &[]) else { return };
    let bare = BareFarm::with(&server.url(), &[("CONTANGO_NATS_ACK_WAIT", "60s")]);
    let _workers = [(); 8].map(|()| {
        OddWorker::start(&server.url(), SLOTS / 8, |_, _, _| {
            ALL_BUSY.wait();
            Ok(large_answer(32_000).into())
        })
    });
    std::thread::scope(|scope| {
        let batch = scope.spawn(|| bare.farm.run(probes(SLOTS), &|_| Ok(())));
        let is_cut_off = || server.process.count("Slow Consumer") > 0;
        eventually(|| "the answers".into(), || (batch.is_finished() || is_cut_off()).then_some(()));
        bare.farm.stop(false);
        assert!(!is_cut_off(), "{}", server.process.log());
        assert!(batch.join().unwrap().unwrap() == vec![large_answer(32_000); SLOTS]);
    });
    assert_eq!(bare.metrics.counts().retried, 0);
}

#[test]
fn a_full_store_uses_up_no_attempt_and_ends_the_run_with_the_servers_reason() {
    let Some(server) = NatsServer::configured("a full store", "jetstream { max_file_store: 1MB }", &[])
    else {
        return;
    };
    let bare = BareFarm::on(&server.url());
    let _worker = OddWorker::start(&server.url(), 2, |_, _, _| Ok(large_answer(300_000).into()));
    let cause = bare.farm.run(probes(1), &|_| Ok(())).unwrap_err().0;
    assert!(cause.contains("NATS keeps hindering") && cause.contains("cannot be stored"), "{cause}");
    assert!(bare.metrics.retries()["hindered"] >= 2 && bare.metrics.retries()["failed"] == 0);
}
