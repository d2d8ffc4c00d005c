use std::fs;
use std::path::Path;

use contango_protocol::task::{NUMERICS_VERSION, Task};
use tempfile::tempdir;

use super::*;

fn id(label: u64) -> TaskId {
    TaskId::of(&Task::Probe { label, millis: 100 })
}

fn finished(label: u64) -> Finished {
    let answer = Answer {
        outcome: Outcome::Probe { label },
        micros: 100_000,
        path_steps: 0,
        effort: Default::default(),
    };
    Finished { id: id(label), kind: "probe", worker: "a".to_owned().into(), answer }
}

fn outcome(journal: &Journal, id: TaskId) -> Option<Outcome> {
    journal.find(id).unwrap().map(|found| found.outcome)
}

fn edit(folder: &Path, sql: &str) {
    Connection::open(folder.join(FILE_NAME)).unwrap().execute_batch(sql).unwrap();
}

/// Written by release 0.1.0, at numerics version 1, with the probes 1000 to 1079.
#[test]
fn the_stored_sample_of_format_1_still_opens() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join(FILE_NAME), include_bytes!("format-1.sqlite")).unwrap();
    let journal = Journal::open(folder.path()).unwrap();
    for label in 1000..1080 {
        let task = Task::Probe { label, millis: 100 };
        assert_eq!(outcome(&journal, TaskId::under(1, &task)), Some(Outcome::Probe { label }));
        assert_eq!(outcome(&journal, TaskId::under(NUMERICS_VERSION + 1, &task)), None, "a stale outcome");
    }
    drop(journal);
    let history = history::History::read(folder.path()).unwrap();
    assert_eq!((history.costs.len(), history.batches.iter().map(|it| it.tasks.len()).sum()), (80, 80));
}

#[test]
fn outcomes_outlive_a_run_and_so_does_the_job_id() {
    let (folder, copy) = (tempdir().unwrap(), tempdir().unwrap());
    let mut first = Journal::open(folder.path()).unwrap();
    first.write(&[finished(1)], &[]).unwrap();
    assert!(!first.find(id(1)).unwrap().unwrap().from_earlier_run);
    let job = first.job();
    drop(first);
    fs::copy(folder.path().join(FILE_NAME), copy.path().join(FILE_NAME)).unwrap();

    let second = Journal::open(folder.path()).unwrap();
    assert!(second.find(id(1)).unwrap().unwrap().from_earlier_run);
    assert_eq!((second.job(), outcome(&second, id(2))), (job, None));
    assert_ne!(Journal::open(copy.path()).unwrap().job(), job);
}

#[test]
fn a_journal_cut_off_in_mid_write_keeps_its_whole_commits() {
    let folder = tempdir().unwrap();
    let mut journal = Journal::open(folder.path()).unwrap();
    (0..20).for_each(|label| journal.write(&[finished(label)], &[]).unwrap());
    let log_name = format!("{FILE_NAME}-wal");
    let log = fs::read(folder.path().join(&log_name)).unwrap();
    let kept_at = |length: usize| {
        let crashed = tempdir().unwrap();
        fs::copy(folder.path().join(FILE_NAME), crashed.path().join(FILE_NAME)).unwrap();
        fs::write(crashed.path().join(&log_name), &log[..length]).unwrap();
        let journal = Journal::open(crashed.path()).unwrap();
        (0..20).take_while(|&label| outcome(&journal, id(label)) == Some(Outcome::Probe { label })).count()
    };
    assert_eq!([kept_at(10), kept_at(log.len() - 1), kept_at(log.len())], [0, 19, 20]);
}

#[test]
fn a_damaged_outcome_is_absent_until_it_is_written_again() {
    let folder = tempdir().unwrap();
    Journal::open(folder.path()).unwrap().write(&[finished(1)], &[]).unwrap();
    edit(folder.path(), "UPDATE outcomes SET outcome = x'0002'");
    let mut journal = Journal::open(folder.path()).unwrap();
    assert_eq!(outcome(&journal, id(1)), None);
    journal.write(&[finished(1)], &[]).unwrap();
    assert_eq!(outcome(&journal, id(1)), Some(Outcome::Probe { label: 1 }));
}

#[test]
fn a_damaged_file_is_set_aside() {
    let sample = include_bytes!("format-1.sqlite");
    for damaged in [&sample[..sample.len() / 2], &[7; 5000]] {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join(FILE_NAME), damaged).unwrap();
        Journal::open(folder.path()).unwrap().write(&[finished(1)], &[]).unwrap();
        assert_eq!(fs::read(folder.path().join("journal.damaged")).unwrap(), damaged);
    }
}

#[test]
fn a_later_format_is_refused_and_left_alone() {
    let folder = tempdir().unwrap();
    drop(Journal::open(folder.path()).unwrap());
    edit(folder.path(), "PRAGMA user_version = 2");
    let before = fs::read(folder.path().join(FILE_NAME)).unwrap();
    assert!(matches!(Journal::open(folder.path()), Err(JournalError::OtherFormat { found: 2, .. })));
    assert_eq!(fs::read(folder.path().join(FILE_NAME)).unwrap(), before);
}

#[test]
fn a_full_disk_is_an_error_that_loses_nothing_written() {
    let folder = tempdir().unwrap();
    let mut journal = Journal::open(folder.path()).unwrap();
    journal.database.execute_batch("PRAGMA max_page_count = 12").unwrap();
    let (written, error) =
        (0..).find_map(|label| Some((label, journal.write(&[finished(label)], &[]).err()?))).unwrap();
    assert!(written > 0 && error.to_string().contains("disk is full"), "{error}");
    drop(journal);
    let journal = Journal::open(folder.path()).unwrap();
    assert!((0..written).all(|label| journal.contains(id(label)).unwrap()));
}

#[test]
fn pruning_keeps_what_the_latest_runs_asked_for() {
    let folder = tempdir().unwrap();
    let asking = |label| Batch {
        number: label as u32,
        tasks: vec![(id(label), Workload::indivisible())],
        ..Batch::default()
    };
    Journal::open(folder.path())
        .unwrap()
        .write(&[finished(1), finished(2)], &[asking(1), asking(2)])
        .unwrap();
    for later_runs in 1..=RUNS_KEPT {
        let mut journal = Journal::open(folder.path()).unwrap();
        journal.write(&[], &[asking(1)]).unwrap();
        journal.prune().unwrap();
        assert!(journal.contains(id(1)).unwrap());
        assert_eq!(journal.contains(id(2)).unwrap(), later_runs < RUNS_KEPT);
    }
}
