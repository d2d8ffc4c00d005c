//! Whatever arrives, decoding neither panics nor reserves much memory.

use std::sync::Arc;

use contango_protocol::codec;
use contango_protocol::frame::{self, FrameError, Version};
use contango_protocol::message::{Answer, Event, Heartbeat, JobId, JobStatus, Order, Report, TaskId};
use contango_protocol::task::{Outcome, Task};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// serde reserves up to 1 MiB for each nested sequence whose length it cannot trust.
const MAX_RESERVED_BYTES: u64 = 8 << 20;

fn report(event: Event) -> Report {
    Report { task: TaskId([3; 32]), attempt: 2, worker: "node-1".to_owned().into(), event }
}

fn encoded_samples() -> Vec<Vec<u8>> {
    let heartbeat = Heartbeat {
        worker: "node-1".to_owned().into(),
        slots: 4,
        held: vec![(JobId(1), TaskId([3; 32]))],
        idle_millis: 0,
        simd: "avx2".into(),
        release: "0.1.0".into(),
    };
    let answer =
        Answer { outcome: Outcome::Probe { label: 1 }, micros: 5, path_steps: 6, effort: Default::default() };
    vec![
        codec::encode(&Order {
            job: JobId(1),
            attempt: 1,
            task: Arc::new(Task::Probe { label: 1, millis: 2 }),
        }),
        codec::encode(&report(Event::Done(answer))),
        codec::encode(&report(Event::Failed("a cause".into()))),
        codec::encode(&heartbeat),
    ]
}

/// Small numbers select variants, and 252 and 253 announce a length of four or eight bytes.
fn hostile_bytes() -> impl Strategy<Value = Vec<u8>> {
    let huge_length = (20..40_u32).prop_map(|bits: u32| codec::encode(&(1_u64 << bits)));
    let piece = prop_oneof![
        (0..8_u8).prop_map(|small| vec![small]),
        any::<[u8; 8]>().prop_map(Vec::from),
        huge_length
    ];
    prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(Config { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_message_panics_or_reserves_much(
        start in prop::sample::select(encoded_samples()),
        cut: prop::sample::Index,
        rest in hostile_bytes(),
    ) {
        let body = [&start[..cut.index(start.len())], &rest].concat();
        let well_framed = frame::seal_as(Version::CURRENT, &body);
        let used = allocation_counter::measure(|| {
            for message in [&body[..], &well_framed] {
                drop(frame::open::<Order>(message));
                drop(frame::open::<Report>(message));
                drop(frame::open::<Heartbeat>(message));
                drop(frame::open::<JobStatus>(message));
            }
            drop((codec::decode::<Task>(&rest), codec::decode::<Outcome>(&rest)));
        });
        prop_assert!(used.bytes_max < MAX_RESERVED_BYTES, "{} bytes reserved", used.bytes_max);
    }

    #[test]
    fn a_report_survives_the_wire_unless_a_bit_flips(cause: String, position: prop::sample::Index, bit in 0..8_u8) {
        let report = report(Event::Failed(cause));
        let mut message = frame::seal(&report).to_vec();
        prop_assert_eq!(frame::open::<Report>(&message).ok(), Some(report));
        *position.get_mut(&mut message) ^= 1 << bit;
        prop_assert!(frame::open::<Report>(&message).is_err());
    }
}

#[test]
fn the_densest_values_fit_on_both_sides_of_a_limit() {
    for length in [0xFFF0, 0x1_0000] {
        let zeros = vec![0_u64; length];
        assert!(codec::decode::<Vec<u64>>(&codec::encode(&zeros)).unwrap() == zeros);
    }
}

#[test]
fn another_version_is_named_and_not_decoded() {
    let later = Version { numerics: Version::CURRENT.numerics + 1, ..Version::CURRENT };
    let opened = frame::open::<Order>(&frame::seal_as(later, &encoded_samples()[0]));
    assert!(matches!(opened, Err(FrameError::OtherVersion(version)) if version == later));
}
