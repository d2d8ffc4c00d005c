//! The batch script, with stand-ins for `srun` and `scancel`.

use std::process::Command;

use contango_tests::{TestJob, finish, have_program, repository};

use crate::Host;

/// Like the real one, it kills its task when it gets SIGTERM. `NODE` is a command that enters another node.
const SRUN: &str = r#"while [ "${1#--}" != "$1" ]; do shift; done
$NODE "$@" &
echo $! > task.pid
trap 'kill -KILL $!' TERM
wait"#;
const SCANCEL: &str = r#"[ "$*" = "--quiet --signal=TERM 7" ] && kill -TERM "$(cat task.pid)""#;

fn allocation(job: &TestJob) -> Host {
    let host = Host::new();
    host.stand_in("srun", SRUN);
    host.stand_in("scancel", SCANCEL);
    host.deliver("2019-12-16", job);
    host
}

fn submit(host: &Host, night: &str) -> Command {
    let mut script = host.script("slurm/nightly.sbatch");
    script.arg(repository().join("deploy/nats/server.conf")).args(["--night", night, "."]);
    script.envs([("SLURMD_NODENAME", "first-node"), ("SLURM_CPUS_PER_TASK", "1"), ("SLURM_JOB_ID", "7")]);
    script
}

#[test]
fn an_allocation_runs_a_night_on_its_own_farm() {
    if !have_program("nats-server", "the Slurm script") {
        return;
    }
    let job = TestJob::smiles();
    let host = allocation(&job);
    let submit = |night| finish(submit(&host, night).env("NATS_HOST", "127.0.0.1").env("NODE", ""));

    let ended = submit("2019-12-16");
    assert!(
        ended.stderr.contains("slots=1") && ended.stderr.contains("leaving: finishing"),
        "{}",
        ended.stderr
    );
    ended.succeeds();
    assert!(host.read("runs/2019-12-16/run.json").contains(r#""queue": "nats""#));
    assert_eq!(host.read("runs/2019-12-16/results.json"), job.run("out", &[]));
    submit("2019-12-17").is_refused(&["job.toml"]);
    assert!(host.processes().is_empty());
}

/// Two network namespaces, each with a hosts file as Debian writes it. The command runs on the first.
const TWO_NODES: &str = r#"set -e
mount -t tmpfs none /run
echo "127.0.1.1 first-node" > first-hosts
echo "192.0.2.1 first-node" > second-hosts
mount --bind first-hosts /etc/hosts
ip netns add second
ip link add wire type veth peer name wire netns second
ip link set lo up
ip address add 192.0.2.1/24 dev wire && ip link set wire up
ip -n second address add 192.0.2.2/24 dev wire && ip -n second link set wire up
NODE="ip netns exec second on-second-node" exec "$@""#;

#[test]
fn a_worker_on_another_node_reaches_a_server_whose_own_name_is_loopback() {
    const TEST: &str = "the Slurm script on two nodes";
    if !["nats-server", "ip", "unshare"].iter().all(|program| have_program(program, TEST)) {
        return;
    }
    let apart = ["--map-root-user", "--net", "--mount"];
    if finish(Command::new("unshare").args(apart).arg("true")).code != Some(0) {
        return contango_tests::leave_out(TEST, "the right to make namespaces");
    }
    let host = allocation(&TestJob::smiles());
    host.stand_in("on-second-node", r#"mount --bind second-hosts /etc/hosts && exec "$@""#);
    let (script, mut nodes) = (submit(&host, "2019-12-16"), Command::new("unshare"));
    nodes.args(apart).args(["sh", "-c", TWO_NODES, "sh"]).arg(script.get_program()).args(script.get_args());
    nodes
        .args(["--deadline", "60s"])
        .envs(script.get_envs().filter_map(|(name, value)| Some((name, value?))));
    finish(nodes.current_dir(host.root())).succeeds();
    assert!(host.processes().is_empty());
}
