//! The batch script on one node, where a stand-in for `srun` starts one task.

use contango_tests::{TestJob, finish, have_program, repository};

use crate::Host;

#[test]
fn an_allocation_runs_a_night_on_its_own_farm() {
    if !have_program("nats-server", "the Slurm script") {
        return;
    }
    let (host, job) = (Host::new(), TestJob::smiles());
    host.stand_in("srun", r#"while [ "${1#--}" != "$1" ]; do shift; done; exec "$@""#);
    host.deliver("2019-12-16", &job);
    let submit = |night| {
        let mut script = host.script("slurm/nightly.sbatch");
        script.arg(repository().join("deploy/nats/server.conf")).args(["--night", night, "."]);
        finish(script.env("SLURMD_NODENAME", "127.0.0.1").env("SLURM_CPUS_PER_TASK", "1"))
    };

    let ended = submit("2019-12-16");
    assert!(ended.stderr.contains("slots=1"), "{}", ended.stderr);
    ended.succeeds();
    assert!(host.read("runs/2019-12-16/run.json").contains(r#""queue": "nats""#));
    assert_eq!(host.read("runs/2019-12-16/results.json"), job.run("out", &[]));
    submit("2019-12-17").is_refused(&["job.toml"]);
    assert!(host.processes().is_empty());
}
